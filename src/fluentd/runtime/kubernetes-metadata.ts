import type { ClientTlsOptions } from '../../connectors/client-tls.js';
import { aUrl } from '../../connectors/http/options.js';
import type { Duration } from '../../event/duration.js';
import type { Event, Fields } from '../../event/event.js';
import { isFields, merged, requireFields } from '../../event/record.js';
import { lookup } from '../../operators/lookup.js';
import { memoized } from '../../operators/memo.js';
import {
  aBoolean,
  anObject,
  aPattern,
  aTimeout,
  checkOptions,
  listOf,
  oneOf,
  secret,
  someText,
  stateless,
  wholeNumber,
} from '../../options.js';
import type { Operator } from '../../topology/stream.js';
import { transform } from '../../topology/transform.js';
import { apiServerOf, type KubernetesObject } from './kubernetes-api.js';

/** The options of `kubernetesMetadata`. */
export interface KubernetesMetadataOptions {
  /** The API server. The default is that of the cluster that this runs in. Outside one, nothing is looked up. */
  readonly url?: string;
  /** The default is the service account's token. */
  readonly tokenFile?: string;
  /** The default trusts the service account's authority. */
  readonly tls?: ClientTlsOptions;
  /** Holds the service account's `token` and `ca.crt`. The default is where Kubernetes mounts them. */
  readonly secretFolder?: string;
  /** Reads the tag. Its groups are `pod_name`, `namespace`, `container_name`, and `docker_id` or `pod_uuid`. */
  readonly tagPattern?: RegExp;
  /** Annotations whose names match one of these are kept. By default, none are. */
  readonly annotations?: readonly RegExp[];
  /** Takes the place of dots in the names of labels and annotations. */
  readonly dotsAs?: string;
  /** Fields that are not added. */
  readonly without?: readonly (typeof OPTIONAL)[number][];
  /** With `false`, a record's own `kubernetes` never says which pod it is from. */
  readonly trustRecord?: boolean;
  /** How long an answer is used. The default is 5 minutes. */
  readonly ttl?: Duration;
  /** The most containers whose answers are kept. The default is 10,000. */
  readonly maxKeys?: number;
}

const OPTIONAL = ['labels', 'namespace_labels', 'container_image', 'master_url', 'namespace_id'] as const;

/** The files of the kubelet, as a path or as the tag that `tail` makes of it. */
const NAMES = [
  /log[./]containers[./](?<pod_name>[^_/]{1,253})_(?<namespace>[^_/]{1,63})_(?<container_name>[^_/]{1,63})-(?<docker_id>[a-z\d]{64})\.log$/,
  /log[./]pods[./](?<namespace>[^_/]{1,63})_(?<pod_name>[^_/]{1,253})_(?<pod_uuid>[a-z\d-]{1,64})[./](?<container_name>[^_./]{1,63})[./]\d+\.log/,
];

type Names = Readonly<Record<string, string | undefined>>;

/**
 * Fluentd's `kubernetes_metadata`. It adds `kubernetes` and `docker`, with what the tag or the file's path tells, and with what
 * the API server knows of that pod and its namespace. That is a look-up, so a replay may get other labels.
 */
export function kubernetesMetadata(options: KubernetesMetadataOptions = {}): Operator<Fields> {
  checkOptions('kubernetesMetadata()', options, {
    url: aUrl,
    tokenFile: someText,
    tls: secret(anObject),
    secretFolder: someText,
    tagPattern: aPattern,
    annotations: listOf(aPattern),
    dotsAs: someText,
    without: listOf(oneOf(OPTIONAL)),
    trustRecord: aBoolean,
    ttl: aTimeout,
    maxKeys: wholeNumber(1),
  });
  const { tagPattern, dotsAs, without = [], trustRecord = true, ttl, maxKeys } = options;
  const patterns = tagPattern ? [stateless(tagPattern)] : NAMES;
  const annotations = (options.annotations ?? []).map(stateless);
  const namesIn = memoized(
    (text): Names | null => patterns.map((each) => each.exec(text)?.groups).find(Boolean) ?? null,
  );
  const api = apiServerOf(options);

  function namesOf(record: Fields, { tag, key, origin }: Event): Names | null {
    const own = trustRecord && isFields(record.kubernetes) ? record.kubernetes : {};
    const { namespace_name: namespace, pod_name, container_name } = own as Names;
    if (![namespace, pod_name, container_name].every((name) => typeof name === 'string'))
      return namesIn(tag) ?? namesIn(origin.file ?? (typeof key === 'string' ? key : ''));
    const ids = [(record.docker as Fields | undefined)?.container_id ?? own.docker_id, own.pod_id];
    const [docker_id, pod_uuid] = ids.map((id) => (typeof id === 'string' ? id : undefined));
    return { namespace, pod_name, container_name, docker_id, pod_uuid };
  }

  const named = transform<Fields>('kubernetesMetadata', (record, event) => {
    const names = namesOf(requireFields(record), event);
    if (!names) return event;
    const { container_name, namespace, pod_name, docker_id, pod_uuid } = names;
    const kubernetes = merged(
      isFields(record.kubernetes) ? record.kubernetes : {},
      present({ container_name, namespace_name: namespace, pod_name, pod_id: pod_uuid }),
    );
    return { record: merged(record, present({ docker: docker_id && { container_id: docker_id }, kubernetes })) };
  });
  if (!api) return named;

  function chosen(pairs: Names = {}, keep = (_name: string): boolean => true): Fields | undefined {
    const kept = Object.entries(pairs).filter(([name]) => keep(name));
    return kept.length === 0
      ? undefined
      : Object.fromEntries(kept.map(([name, value]) => [dotsAs ? name.split('.').join(dotsAs) : name, value]));
  }
  const annotationsOf = (object: KubernetesObject | undefined): Fields | undefined =>
    chosen(object?.metadata.annotations, (name) => annotations.some((pattern) => pattern.test(name)));

  async function load(key: string, signal: AbortSignal): Promise<Fields> {
    const { namespace = '', pod_name = '', container_name, pod_uuid }: Names = JSON.parse(key);
    const [found, space] = await Promise.all([
      api?.get(['namespaces', namespace, 'pods', pod_name], signal),
      without.includes('namespace_id') ? undefined : api?.get(['namespaces', namespace], signal),
    ]);
    // A later pod may have the same name. The folder of a static pod has a hash in place of its id.
    const pod = pod_uuid?.includes('-') && found?.metadata.uid !== pod_uuid ? undefined : found;
    const { containerStatuses = [], initContainerStatuses = [], podIP } = pod?.status ?? {};
    const container = without.includes('container_image')
      ? undefined
      : [...containerStatuses, ...initContainerStatuses].find(({ name }) => name === container_name);
    const fields = present({
      container_image: container?.image,
      container_image_id: container?.imageID,
      pod_id: pod?.metadata.uid,
      pod_ip: podIP,
      host: pod?.spec?.nodeName,
      labels: chosen(pod?.metadata.labels),
      annotations: annotationsOf(pod),
      master_url: pod && api?.url,
      namespace_id: space?.metadata.uid,
      namespace_labels: chosen(space?.metadata.labels),
      namespace_annotations: annotationsOf(space),
    });
    for (const name of without) delete fields[name];
    return fields;
  }

  const looked = lookup<Fields, Fields, Fields>({
    // Each new container asks anew, since its pod may be new too.
    by(record, event) {
      const names = namesOf(record, event);
      return names ? JSON.stringify(names) : undefined;
    },
    load,
    into: (record, fields) => merged(record, { kubernetes: merged(record.kubernetes as Fields, fields) }),
    ttl,
    maxKeys,
  });
  return (events) => events.pipe(named).pipe(looked);
}

function present(fields: Fields): Fields {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value));
}
