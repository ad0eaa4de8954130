import { Agent } from 'node:https';
import { createRequire } from 'node:module';
import { unescape as unescaped } from 'node:querystring';
import { MillraceError, messageOf } from '../../errors.js';
import { type Duration, parseDuration } from '../../event/duration.js';
import { aDuration, anObject, aString, checkOptions, required, rule, secret } from '../../options.js';

// The only file that knows the registry's client, whose version is pinned. It uses the client's HTTP layer, because
// `register` changes a subject's compatibility, and a look-up leaves references out.

/** Where a schema registry is, and how to sign in to it. */
export interface RegistryOptions {
  /** Such as `https://registry.internal:8081`. */
  readonly url: string;
  readonly auth?: { readonly username: string; readonly password: string };
  /** In PEM. `ca` is whom to trust, and `cert` and `key` identify this client. */
  readonly tls?: { readonly ca?: Pem; readonly cert?: Pem; readonly key?: Pem; readonly passphrase?: string };
  /** For each request. The default is 10 s. */
  readonly timeout?: Duration;
}

type Pem = string | Uint8Array;

/** A schema that another subject holds. Its name is that of an Avro type, an import's path, or the target of a `$ref`. */
export interface SchemaReference {
  readonly name: string;
  readonly subject: string;
  readonly version: number;
}

export interface StoredSchema {
  readonly id?: number;
  readonly subject?: string;
  readonly schema: string;
  readonly schemaType?: string;
  readonly references?: readonly SchemaReference[];
}

/** A referenced schema, under the name that it is referred to by. */
export interface NamedSchema {
  readonly name: string;
  readonly text: string;
}

type Call = (parameters: object) => Promise<{ data(): StoredSchema }>;

interface Api {
  readonly Schema: Record<'find', Call>;
  readonly Subject: Record<'all' | 'version' | 'latestVersion' | 'register' | 'registered', Call>;
}

const [FORBIDDEN, NOT_FOUND] = [403, 404];
const aPem = secret(rule('PEM text or bytes', (value) => typeof value === 'string' || value instanceof Uint8Array));
const aUrl = rule(
  'a URL that starts with http:// or https://',
  (url) => /^https?:/.test(`${url}`) && URL.canParse(`${url}`),
);

/** A Confluent-compatible schema registry. A MillraceError from it is final, and any other error is an outage. */
export class Registry {
  /** With no credentials, so that messages can hold it. */
  readonly url: string;
  readonly #api: Api;
  #answered = false;

  constructor(label: string, options: RegistryOptions) {
    const subject = `${label}, in "registry"`;
    checkOptions(subject, options, {
      url: required(secret(aUrl)),
      auth: secret(anObject),
      tls: secret(anObject),
      timeout: aDuration,
    });
    const { tls, timeout = '10s' } = options;
    if (options.auth)
      checkOptions(subject, options.auth, { username: required(aString), password: required(secret(aString)) });
    if (tls) checkOptions(subject, tls, { ca: aPem, cert: aPem, key: aPem, passphrase: secret(aString) });

    const { origin, pathname, protocol, username, password } = new URL(options.url);
    const inUrl = username ? { username: unescaped(username), password: unescaped(password) } : undefined;
    const auth = options.auth ?? inUrl;
    // The client's own basic auth would put the password into its errors, and cannot encode all of Unicode.
    const headers = auth
      ? { authorization: `Basic ${Buffer.from(`${auth.username}:${auth.password}`).toString('base64')}` }
      : {};
    const extras = { timeout: parseDuration(timeout), headers };
    this.url = origin + pathname.replace(/\/+$/, '');
    const { SchemaRegistry } = createRequire(import.meta.url)('@kafkajs/confluent-schema-registry');
    this.#api = new SchemaRegistry({
      host: this.url,
      clientId: 'millrace',
      retry: { retries: 0 },
      agent: protocol === 'https:' ? new Agent(tls as object) : undefined,
      middlewares: [() => ({ request: (request: { enhance(extras: object): object }) => request.enhance(extras) })],
    }).api;
  }

  /** Each context counts its own ids, and the subject tells the registry which context is meant. */
  async byId(id: number, subject: string | undefined): Promise<StoredSchema | undefined> {
    const { find } = this.#api.Schema;
    const context = contextOf(subject);
    // The subject is a guess. The writer may have used another, and this client may have no right to it.
    const found = subject && (await this.#ask(find, { id, subject }, 'schema', FORBIDDEN));
    return found || this.#ask(find, context ? { id, subject: context } : { id }, 'schema');
  }

  async latest(subject: string): Promise<StoredSchema> {
    const found = await this.#ask(this.#api.Subject.latestVersion, { subject }, 'schema');
    if (found) return found;
    throw new MillraceError(
      'NO_SCHEMA',
      `The registry has no subject "${subject}". Register a schema, or give "schema".`,
    );
  }

  /** The id of a schema under a subject. With `register`, it is added if it is new. */
  async idOf(subject: string, body: StoredSchema, register: boolean): Promise<number> {
    // A look-up comes first, since a client that may only read is refused even a registration that changes nothing.
    const found =
      (await this.#ask(this.#api.Subject.registered, { subject, body }, 'id')) ??
      (register ? await this.#ask(this.#api.Subject.register, { subject, body }, 'id') : undefined);
    if (found) return found.id as number;
    throw new MillraceError(
      'NO_SCHEMA',
      `The subject "${subject}" does not have this schema. Register it, or set register: true.`,
    );
  }

  /** The schemas that a subject's schema refers to, each after those that it needs. */
  async resolve(
    references: StoredSchema['references'],
    parent: string | undefined,
    seen = new Set<string>(),
  ): Promise<NamedSchema[]> {
    const texts: NamedSchema[] = [];
    for (const { name, subject: given, version } of references ?? []) {
      if (seen.has(name)) continue;
      seen.add(name);
      const subject = contextOf(given) ? given : contextOf(parent) + given;
      // A version that has been soft-deleted still serves the schemas that refer to it.
      const found = await this.#ask(this.#api.Subject.version, { subject, version, deleted: true }, 'schema');
      if (!found)
        throw new MillraceError(
          'NO_SCHEMA',
          `The registry has no version ${version} of "${subject}". Mend the reference.`,
        );
      texts.push(...(await this.resolve(found.references, found.subject ?? subject, seen)), {
        name,
        text: found.schema,
      });
    }
    return texts;
  }

  /** Gives undefined if the registry has no such thing. */
  async #ask(
    call: Call,
    parameters: { subject?: string; [name: string]: unknown },
    wanted: keyof StoredSchema,
    alsoMissing = NOT_FOUND,
  ): Promise<StoredSchema | undefined> {
    let answer: StoredSchema;
    try {
      answer = (await call(parameters)).data();
    } catch (error) {
      if (statusOf(error) !== NOT_FOUND && statusOf(error) !== alsoMissing)
        throw this.#explain(error, parameters.subject);
      if (!this.#answered) await this.#confirmAddress();
      return undefined;
    }
    if (answer?.[wanted] === undefined)
      throw new Error(`The schema registry at ${this.url} gave an answer with no ${wanted}`);
    this.#answered = true;
    return answer;
  }

  /** A wrong address answers 404 to everything, and would make a dead letter of every record. */
  async #confirmAddress(): Promise<void> {
    try {
      if (!Array.isArray((await this.#api.Subject.all({})).data()))
        throw Object.assign(new Error(), { status: NOT_FOUND });
    } catch (error) {
      // A client may be allowed schemas, and yet not the list of subjects.
      if (statusOf(error) !== FORBIDDEN) throw this.#explain(error);
    }
    this.#answered = true;
  }

  #explain(error: unknown, subject = ''): Error {
    const status = statusOf(error);
    const cause = messageOf(error)
      .replace(/^millrace - (?:Error, status 400: )?/, '')
      .replace(/\s+/g, ' ')
      .slice(0, 500);
    const registry = `The schema registry at ${this.url}`;
    if (status === NOT_FOUND)
      return new MillraceError('NO_REGISTRY', `There is no schema registry at ${this.url}. Check its "url".`);
    if (status === 401 || status === FORBIDDEN)
      return new MillraceError(
        'REGISTRY_REFUSED',
        `${registry} refuses this client with status ${status}. Check its "auth".`,
      );
    // Apicurio answers 409 to the slower of two members that create a subject at once.
    if ((status !== 409 && status !== 422) || cause.includes('already exists'))
      return new Error(`${registry} is unavailable: ${cause}`);
    const remedy = status === 409 ? "Make it compatible, or change the subject's compatibility." : 'Mend the schema.';
    return new MillraceError('SCHEMA_REFUSED', `${registry} refuses the schema for "${subject}": ${cause} ${remedy}`);
  }
}

/** The start of a subject such as `:.staging:orders-value`, or nothing in the default context. */
export function contextOf(subject = ''): string {
  return /^:\.[^:]*:/.exec(subject)?.[0] ?? '';
}

/** A refused connection and a timeout show as 400. */
function statusOf(error: unknown): number | undefined {
  return (error as { status?: number }).status;
}
