/** A request as it will be sent. */
export interface Unsigned {
  readonly method: string;
  /** With the port, unless that is the usual one. */
  readonly host: string;
  /** With the query. */
  readonly path: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Buffer;
}

/** Adds credentials to requests. */
export interface Signer {
  /** Throws if a file or a package that it needs is missing. */
  check(): void;
  /** Gives the headers to add. */
  sign(request: Unsigned): Promise<Record<string, string>>;
}
