/** One way to prove who this client is. */
export interface Mechanism {
  readonly name: string;
  /** What the broker refuses, as in "refused the token", and what to do about that. */
  readonly subject: string;
  readonly remedy: string;
  /** Gets the credentials of the moment. */
  begin(): Promise<Attempt>;
}

/** Sends one message and gives the broker's reply. It throws if the broker refuses. */
export type Exchange = (message: Buffer) => Promise<Buffer>;

export interface Attempt {
  /** To be kept out of whatever the broker says. If it is not known, all that the broker says is kept out. */
  readonly secret?: string;
  run(exchange: Exchange, broker: string): Promise<unknown>;
}

/** A SASL mechanism as kafkajs takes it. It gets what kafkajs would give it. */
export type AuthenticationProvider = (args: never) => { authenticate(): Promise<unknown> };
