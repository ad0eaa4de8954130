import { execFile, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const run = promisify(execFile);
const POM = fileURLToPath(new URL('pom.xml', import.meta.url));
const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'millrace');
/** Another version than the pom's, such as 3.9.1. */
const VERSION = process.env.KAFKA_VERSION ?? '';
const JARS = join(CACHE, `kafka-${digestOf([POM])}`);

/** What this machine lacks to run Kafka, or undefined. */
export function missingTool(): string | undefined {
  const version = /javac (\d+)/.exec(spawnSync('javac', ['-version'], { encoding: 'utf8' }).stdout ?? '')?.[1];
  if (!(Number(version) >= 17) || spawnSync('java', ['-version']).status !== 0) return 'a JDK of version 17 or later';
  return existsSync(JARS) || spawnSync('mvn', ['--version']).status === 0 ? undefined : 'Maven';
}

/** The class path of Apache Kafka, whose jars Maven fetches once. */
export async function kafkaClassPath(): Promise<string> {
  const version = VERSION ? [`-Dkafka.version=${VERSION}`] : [];
  await buildOnce(JARS, (folder) =>
    run('mvn', ['-q', '-B', '-f', POM, ...version, 'dependency:copy-dependencies', `-DoutputDirectory=${folder}`]),
  );
  return join(JARS, '*');
}

/** The jar of the Apicurio schema registry, which Maven fetches once. */
export async function registryJar(): Promise<string> {
  const [name, version] = ['apicurio-registry-app', '2.3.1.Final'];
  const home = join(CACHE, `${name}-${version}`);
  await buildOnce(home, async (cwd) => {
    const artifact = `-Dartifact=io.apicurio:${name}:${version}:tar.gz:all`;
    await run('mvn', ['-q', '-B', 'dependency:copy', artifact, '-DoutputDirectory=.'], { cwd });
    await run('tar', ['-xzf', `${name}-${version}-all.tar.gz`], { cwd });
    await rm(join(cwd, `${name}-${version}-all.tar.gz`));
  });
  return join(home, `${name}-${version}-runner.jar`);
}

/** The class path of some Java sources together with Kafka. They are compiled once. */
export async function compiledClassPath(sources: string[]): Promise<string> {
  const kafka = await kafkaClassPath();
  const classes = join(CACHE, `classes-${digestOf([POM, ...sources])}`);
  await buildOnce(classes, (folder) => run('javac', ['-proc:none', '-cp', kafka, '-d', folder, ...sources]));
  return classes + delimiter + kafka;
}

/** The folder appears whole or not at all, even if two processes build it at once. */
async function buildOnce(folder: string, build: (scratch: string) => Promise<unknown>): Promise<void> {
  if (existsSync(folder)) return;
  await mkdir(CACHE, { recursive: true });
  const scratch = await mkdtemp(`${folder}-`);
  try {
    await build(scratch);
    await rename(scratch, folder);
  } catch (error) {
    await rm(scratch, { recursive: true, force: true });
    const { message, stdout = '' } = error as Error & { stdout?: string };
    if (!existsSync(folder)) throw new Error(`${message}${stdout}`);
  }
}

function digestOf(files: string[]): string {
  const hash = createHash('sha256').update(VERSION);
  for (const file of files) hash.update(readFileSync(file));
  return hash.digest('hex').slice(0, 12);
}
