import type { Fields } from '../event/event.js';

// The types of records after operators have changed them. A path such as `$.a.b` leaves the type as it is.

export type Path = `$${'.' | '['}${string}`;

/** The names among some fields that are no paths. */
export type PlainNames<Name> = Exclude<Name & string, Path>;

/** Shows as one object in an editor. */
export type Flat<T> = { [Name in keyof T]: T[Name] } & {};

/** Unlike Omit, this keeps the declared fields of a record that is also open. */
export type Without<R, Names> = string extends Names
  ? R
  : { [Name in keyof R as Name extends Names ? never : Name]: R[Name] };

/** `R`, with the fields of `More` in place of its own. */
export type With<R, More> = string extends keyof More
  ? Flat<Without<R, KnownNames<More>> & Known<More>> & Fields
  : Flat<Without<R, keyof More> & More>;

type Known<R> = { [Name in keyof R as string extends Name ? never : Name]: R[Name] };
export type KnownNames<R> = keyof Known<R>;

/** `R`, with a value at a name or a path. */
export type WithAt<R, Place, Value> = Place extends Path ? R & Fields : With<R, Record<Place & string, Value>>;
