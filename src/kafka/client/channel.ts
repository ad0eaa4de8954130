import type { ConnectionOptions } from 'node:tls';
import type { Api } from '../wire/apis.js';

/** How connections are secured. With neither part, they are plain text. */
export interface Security {
  readonly tls?: () => ConnectionOptions;
  /** Gives how long the session lasts, in milliseconds. */
  readonly logIn?: (channel: Channel) => Promise<number>;
}

/** A connection that is not yet open to other requests. */
export interface Channel {
  readonly broker: string;
  ask<Request, Response>(api: Api<Request, Response>, request: Request): Promise<Response>;
}
