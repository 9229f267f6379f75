/// <reference lib="esnext.disposable" preserve="true" />

import type { Frame } from './backends/frame/frame.js'
import type { Options, ReadOptions } from './core/options.js'
import type { Tee } from './core/tee.js'
import type { Each, One } from './core/vector.js'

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

/** What a call may give a column: one value, or a vector of them. */
type Values<T> = Whole<T> | readonly (T | undefined)[] | TypedArrayOf<T>

/** What a call may give a column in which an array is one value. */
type Whole<T> = T | undefined | One<T> | Each<T | undefined>

/** A date takes ISO text too, and a 64-bit integer a number. */
type Loosened<T> = T | (T extends Date ? string : T extends bigint ? number : never)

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
    ? Whole<Stored<Row>[Name]>
    : Values<Loosened<Stored<Row>[Name]>>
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

/** What `out()` returns for a target that is not a frame. */
export interface Handle {
  /** The rows accepted so far by this sink, and by those made from it with `with`. */
  readonly rowCount: number
}

export interface ReadableHandle<Row = AnyRow> extends Handle {
  /** Reads everything that the target holds, also what other sinks stored there. */
  collect(): Promise<Frame<Row>>
}

/** The three views of one schema: a call's input, a set of statics, and a row read back. */
export interface RowTypes {
  input: object
  statics: object
  stored: object
}

export interface NoSchema {
  input: object
  statics: AnyRow
  stored: AnyRow
}

/** Names a static's column in the compiler's error when a call passes it again. */
type StaticColumns<Fixed extends PropertyKey> = string extends Fixed
  ? unknown
  : { readonly [Name in Fixed]?: never }

type Without<Input, Fixed extends PropertyKey> = [Fixed] extends [never]
  ? Input
  : (object extends Input ? ([keyof Input] extends [never] ? AnyRow : Input) : Input) &
      StaticColumns<Fixed>

/** Refuses keys that the schema lacks, which a generic parameter would otherwise let through. */
type Exact<Given, Allowed> = Given & { [Name in Exclude<keyof Given, keyof Allowed>]: never }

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
  (row: Without<Types['input'], Fixed>): void
  readonly [accepts]?: (row: Types['input']) => void
  /** A sink on the same target with more statics. Closing it leaves this one open. */
  with<Statics extends Without<Types['statics'], Fixed>>(
    statics: Exact<Statics, Types['statics']>,
  ): Output<Types, Result, Fixed | keyof Statics>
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

/** A drizzle or better-sqlite3 database, by its shape. */
export type DatabaseTarget =
  | { select: unknown; insert: unknown; transaction: unknown }
  | { prepare: unknown; pragma: unknown; transaction: unknown }

type FrameTarget = null | undefined | Frame<object> | readonly object[]

export type Target<Row = AnyRow> =
  | FrameTarget
  | string
  | { readonly href: string; readonly protocol: string }
  | WritableTarget
  | DatabaseTarget
  | ((row: Row) => void)
  | Tee

/** What `out()` returns for a target. */
export type ResultOf<T, Row> =
  T extends Tee<infer First>
    ? ResultOf<First, Row>
    : T extends FrameTarget
      ? Frame<Row>
      : T extends { (): infer Result; (row: never): void; with: unknown }
        ? Result
        : T extends WritableTarget | `${string}.txt` | ((row: never) => void)
          ? Handle
          : ReadableHandle<Row>

export interface MakeOutput<Types extends RowTypes> {
  (): Output<Types, Frame<Types['stored']>>
  <T extends Target<Types['stored']>, Statics extends Types['statics'] = Record<never, never>>(
    target: T,
    options?: Options<Exact<Statics, Types['statics']>, keyof Types['stored'] & string>,
  ): Output<Types, ResultOf<T, Types['stored']>, keyof Statics>
}

export type ReadOutput<Row> = (
  source: string | { readonly href: string; readonly protocol: string },
  options?: ReadOptions,
) => Promise<Frame<Row>>
