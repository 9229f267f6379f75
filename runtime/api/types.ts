/// <reference lib="esnext.disposable" preserve="true" />

import type { Frame } from '../backends/frame/frame.js'
import type { Options, ReadOptions } from '../core/options.js'
import type { Tee } from '../core/tee.js'
import type { Each, One } from '../core/vector.js'
import type {
  AlreadyAStatic,
  ExactRow,
  ExtraKeys,
  Inferring,
  NoneIfGeneric,
  NoSuchColumn,
  Refusing,
  RequiredKeys,
} from './exact.js'

type NumberArray =
  | Float64Array
  | Float32Array
  | Int32Array
  | Uint32Array
  | Int16Array
  | Uint16Array
  | Int8Array
  | Uint8Array
  | Uint8ClampedArray

type TypedArrayOf<T> =
  | (number extends T ? NumberArray : never)
  | (bigint extends T ? BigInt64Array | BigUint64Array : never)

// The compiler prints the names of the next two types in its errors.

/** What a call may give a column: one value, or a vector of them. */
type OneOrMany<T> = OneOrEach<T> | readonly (T | undefined)[] | TypedArrayOf<T>

/** What a call may give a column in which an array is one value. */
type OneOrEach<T> = T | undefined | One<T> | Each<T | undefined>

/** A date takes ISO text too, and a 64-bit integer a number. */
type Loosened<T> = T extends Date ? T | string : T extends bigint ? T | number : T

/** A schema's row as it is read back: every column is there, and null where it is missing. */
export type Stored<Row, Filled extends keyof Row = never> = {
  [Name in keyof Row]-?: Name extends Filled
    ? Row[Name] | null
    : object extends Pick<Row, Name>
      ? Exclude<Row[Name], undefined> | null
      : Row[Name]
}

/** What `out` takes. In the columns named by `Single`, an array is one value. */
export type InputOf<Row, Single extends keyof Row = never> = {
  [Name in keyof Row]?: Name extends Single
    ? OneOrEach<Stored<Row>[Name]>
    : OneOrMany<Loosened<Stored<Row>[Name]>>
}

export type StaticsOf<Row, Single extends keyof Row = never> = {
  [Name in keyof Row]?:
    | (Name extends Single ? Stored<Row>[Name] : Loosened<Stored<Row>[Name]>)
    | undefined
}

/** A call's values before they are checked. */
export type Unchecked<Row> = { readonly [Name in keyof Row]?: unknown }

type AnyRow = Record<string, unknown>

declare const accepts: unique symbol

/** What simulation code takes: any sink of this input, or a plain function. */
export interface Sink<Input = AnyRow> {
  (row: Input): void
  /** Never set. It keeps a sink of another schema from passing for this one. */
  readonly [accepts]?: (row: Input) => void
}

/** A generated module's `Sink`. It also refuses a misspelt key in a variable or a spread. */
export interface SinkOf<Input> {
  <Given, Call = unknown>(row: ExactRow<Given, Input, never, Call>): void
  /** Never set. It keeps a sink of another schema from passing for this one. */
  readonly [accepts]?: (row: Input) => void
}

/**
 * A value that a column must equal, or a test of its values. A test is not called for null. With no
 * schema, the value that it gets fits any type that you give the parameter.
 */
type Condition<T> = unknown extends T
  ? ((value: never) => boolean) | NonNullable<unknown> | null | undefined
  : ((value: NonNullable<T>) => boolean) | Loosened<T> | One<T> | undefined

/** Picks the rows that pass the condition of every column named. */
type Where<Row> = { readonly [Name in keyof Row]?: Condition<Row[Name]> }

/** The option `where`. Names that are known only as `string` are left to the run-time check. */
interface Filtering<Row, Tested extends PropertyKey> {
  /** Keeps the rows in which each named column equals the value, or passes the function. */
  where?:
    | Inferring<
        Partial<Record<Tested, unknown>>,
        Refusing<ExtraKeys<Tested, Row>, Where<string extends Tested ? AnyRow : Row>>
      >
    | undefined
}

/** The options that pick what is read. */
interface Picking<Row, Names extends string, Tested extends PropertyKey>
  extends Filtering<Row, Tested> {
  /** The columns to read, in this order. By default, all of them. */
  columns?: readonly (string extends Names ? Names : keyof Row & string)[] | undefined
}

type Picked<Row, Names extends string> = string extends Names
  ? Row
  : [Names] extends [never]
    ? Row
    : { [Name in Names & keyof Row]: Row[Name] }

/** What `out()` returns for a target that is not a frame. */
export interface Handle {
  /** The rows accepted so far by this sink, and by those made from it with `with`. */
  readonly rowCount: number
}

export interface ReadableHandle<Row = AnyRow> extends Handle {
  /** Reads everything that the target holds, also what other sinks stored there. */
  collect(): Promise<Frame<Row>>
  /** Reads only some of its columns, or some of its rows. */
  collect<Names extends string = never, Tested extends PropertyKey = never>(
    options?: Picking<Row, Names, Tested>,
  ): Promise<Frame<Picked<Row, Names>>>
}

/** The three views of one schema: a call's input, a set of statics, and a row read back. */
export interface RowTypes {
  input: object
  statics: object
  stored: object
}

export interface NoSchema {
  input: object
  statics: object
  stored: AnyRow
}

/** Closes the columns named by `Fixed` to more statics. Names known only as `string` close none. */
export type Closing<Fixed extends PropertyKey> = string extends Fixed
  ? unknown
  : { readonly [Name in Fixed]?: AlreadyAStatic<Name> | undefined }

/** Refuses keys that the schema lacks, which a generic parameter would otherwise let through. */
type Exact<Given, Allowed> = Given & {
  [Name in ExtraKeys<keyof Given, Allowed> & keyof Given]: NoSuchColumn<Name>
}

// biome-ignore lint/suspicious/noExplicitAny: released programs rely on it, in the two places below
type Undecided = any

/** `Made` in a call, and `any` in `ReturnType<typeof makeOutput>`, which a plain `Sink` must fit. */
type IfCalled<Called, Made> = unknown extends Called ? Undecided : Made

/** A sink with its controls. `Fixed` names its statics, and `Result` is what `out()` returns. */
export interface Output<
  Types extends RowTypes = NoSchema,
  Result = Frame<Types['stored']> | Handle,
  Fixed extends PropertyKey = never,
> extends Disposable,
    AsyncDisposable {
  /** Flushes, and returns the frame or a handle. The sink stays usable. */
  (): Result
  /** Adds a row, or with vectors several. A call is whole or nothing. */
  <Given, Call = unknown>(row: ExactRow<Given, Types['input'], Fixed, Call>): void
  /** Never set. Through `Readonly`, two sinks are compared by their members, and not by `Types`. */
  readonly [accepts]?: (row: Readonly<Types['input']>) => void
  /** A sink on the same target with more statics. Closing it leaves this one open. */
  with<Statics extends Types['statics'] & Closing<Fixed>, Called = true>(
    statics: Exact<Statics, Types['statics']>,
  ): IfCalled<Called, Output<Types, Result, Fixed | RequiredKeys<Statics>>>
  /** Stores every accepted row. It returns a promise only for an asynchronous target. */
  flush(): void | Promise<void>
  /** Flushes and releases the target. A caller's stream or connection stays open. */
  close(): void | Promise<void>
}

/** A Node `Writable`, by its shape, so that these types need no others. */
export interface WritableTarget {
  write(chunk: string, callback?: (error?: Error | null) => void): unknown
  end(): unknown
}

/** A WHATWG `WritableStream` that takes bytes, by its shape. */
export interface WebStreamTarget {
  getWriter(): { write: (chunk: ReturnType<Uint8Array['slice']>) => unknown }
}

/** A drizzle database, or one of better-sqlite3, `node:sqlite` or `bun:sqlite`, by its shape. */
export type DatabaseTarget =
  | { select: unknown; insert: unknown; transaction: unknown }
  | { prepare: unknown; pragma: unknown; transaction: unknown }
  | { prepare: unknown; exec: unknown; close: unknown }

type PathOrUrl = string | { readonly href: string; readonly protocol: string }

type FrameTarget =
  null | undefined | Pick<Frame, 'rowCount' | 'columnNames' | 'toCSV'> | readonly object[]

export type Target<Row = AnyRow> =
  | FrameTarget
  | PathOrUrl
  | WritableTarget
  | WebStreamTarget
  | DatabaseTarget
  | ((row: Row) => void)
  | Tee

/** What `out()` returns for a target. */
export type ResultOf<T, Row> =
  T extends Tee<infer First>
    ? ResultOf<First, Row>
    : T extends FrameTarget
      ? Frame<Row>
      : T extends { (): infer Result extends Handle; (row: never): void; with: unknown }
        ? Result
        : T extends WritableTarget | WebStreamTarget | `${string}.txt` | ((row: never) => void)
          ? Handle
          : ReadableHandle<Row>

export interface MakeOutput<Types extends RowTypes> {
  (): Output<Types, Frame<Types['stored']>>
  <
    T extends Target<Types['stored']>,
    Statics extends Types['statics'] = Record<never, never>,
    Tested extends PropertyKey = never,
    Called = true,
  >(
    target: T,
    options?: Omit<
      Options<Exact<Statics, Types['statics']>, keyof Types['stored'] & string>,
      'where' | 'columns'
    > &
      Filtering<Types['stored'], Tested>,
  ): IfCalled<
    Called,
    Output<
      Types,
      Target<Types['stored']> extends T ? Undecided : ResultOf<T, Types['stored']>,
      RequiredKeys<Statics>
    >
  >
}

/** `Call` is known in every call, and not in a stand-in, which may thus always give all columns. */
export type ReadOutput<Row> = <
  Names extends string = never,
  Tested extends PropertyKey = never,
  Call extends string = string,
>(
  source: PathOrUrl,
  options?: Omit<ReadOptions, 'columns' | 'where'> & Picking<Row, Names, Tested>,
) => Promise<[NoneIfGeneric<Call>] extends [never] ? Frame<Row> : Frame<Picked<Row, Names>>>
