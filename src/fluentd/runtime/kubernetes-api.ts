import { existsSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { join } from 'node:path';
import { type ClientTlsOptions, checkClientTls } from '../../connectors/client-tls.js';
import { HttpClient } from '../../connectors/http/client.js';

type Pairs = Readonly<Record<string, string>>;
type Statuses = readonly { readonly name: string; readonly image?: string; readonly imageID?: string }[];

/** What is used of a pod or a namespace. */
export interface KubernetesObject {
  readonly metadata: { readonly uid: string; readonly labels?: Pairs; readonly annotations?: Pairs };
  readonly spec?: { readonly nodeName?: string };
  readonly status?: {
    readonly podIP?: string;
    readonly containerStatuses?: Statuses;
    readonly initContainerStatuses?: Statuses;
  };
}

/** Reads objects of Kubernetes' core API. */
export interface ApiServer {
  readonly url: string;
  /** Undefined if there is no such object. */
  get(path: readonly string[], signal: AbortSignal): Promise<KubernetesObject | undefined>;
}

interface Access {
  readonly url?: string;
  readonly tokenFile?: string;
  readonly tls?: ClientTlsOptions;
  readonly secretFolder?: string;
}

/** A name comes from a tag, and must not lead to another resource. */
const NAME = /^[a-z\d](?:[a-z\d.-]{0,251}[a-z\d])?$/;

/** Undefined if no server is named, and this is in no cluster. */
export function apiServerOf({ url = urlInCluster(), tokenFile, tls, secretFolder }: Access): ApiServer | undefined {
  checkClientTls('kubernetesMetadata()', tls);
  if (url === undefined) return undefined;
  const mounted = (name: string): string | undefined =>
    [join(secretFolder ?? '/var/run/secrets/kubernetes.io/serviceaccount', name)].find((path) => existsSync(path));
  const token = tokenFile ?? mounted('token');
  const base = new URL(url.replace(/(?:\/api)?\/*$/, '/api'));
  const client = new HttpClient('The API server', {
    url: base.href,
    auth: token === undefined ? undefined : { tokenFile: token },
    tls: { ...tls, caFile: tls?.caFile ?? mounted('ca.crt') },
  });
  return {
    url: base.origin + base.pathname,
    async get(path, signal) {
      if (!path.every((name) => NAME.test(name))) return undefined;
      const answer = await client.send(
        { method: 'GET', path: `/v1/${path.join('/')}`, headers: { accept: 'application/json' } },
        signal,
      );
      if (answer.isOk) return JSON.parse(answer.text);
      // A wrong address answers 404 too, but does not name the object.
      if (answer.status === 404 && answer.text.includes('"name"')) return undefined;
      // A plain error is waited out, as it should be while somebody mends the rights.
      throw new Error(answer.failure().message);
    },
  };
}

function urlInCluster(): string | undefined {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = process.env;
  return host && port ? `https://${isIPv6(host) ? `[${host}]` : host}:${port}` : undefined;
}
