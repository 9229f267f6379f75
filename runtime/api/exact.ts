// Types that refuse a key which is no column. The compiler does so itself only for a key that is
// written out in an object literal, and not for one in a variable or a spread.

/** What a call lacks when one of its keys is no column. Its name is the compiler's message. */
export type NoSuchColumn<Name> = { readonly 'is not a column': Name }

/**
 * The type `Checked`, with `Keys` inferred from the value: the keys of an object, or of every member
 * of a union. The first branch is never taken, but the compiler infers from both.
 */
export type Inferring<Keys extends PropertyKey, Checked> = [Keys | 0] extends [never]
  ? WithKeys<Keys>
  : Checked

type WithKeys<Keys extends PropertyKey> = { readonly [Key in Keys]?: unknown }

/** Whether a type takes any key, as those of a sink with no schema do. */
export type IsOpen<Allowed> = [keyof Allowed] extends [never]
  ? true
  : string extends keyof Allowed
    ? true
    : false

/** The text keys that `Allowed` lacks. An index signature, on either side, leaves none. */
export type ExtraKeys<Keys, Allowed> =
  IsOpen<Allowed> extends true
    ? never
    : Keys extends keyof Allowed | symbol
      ? never
      : Record<never, never> extends Record<Keys & string, unknown>
        ? never
        : Keys

/** `Allowed` itself, unless there are `Extra` keys: then a type that no value has. */
export type Refusing<Extra, Allowed> = [Extra] extends [never]
  ? Allowed
  : Allowed & NoSuchColumn<Extra>

/**
 * The parameter of `out(row)`. `Given` is inferred from the argument, by a branch that is never taken.
 * The argument is checked against `Input` alone, so that the compiler looks into nested literals too.
 */
export type ExactRow<Given, Input> = [NoneIfGeneric<StrayKeys<Given, Input>>] extends [never]
  ? Input
  : [Given | 0] extends [never]
    ? Given
    : Input & NoSuchColumn<StrayKeys<Given, Input>>

/**
 * The keys of `this`, or of a type parameter, are not known yet, which would leave the check undecided
 * and so refuse `out(this)`. For those the compiler takes `Known` to be `unknown`, and finds no keys.
 */
type NoneIfGeneric<Keys> = [Keys] extends [infer Known] ? Extract<Known, string | number> : never

/** The keys that a call would fail on, of each member of a union. */
type StrayKeys<Given, Input> = Given extends unknown
  ? Stray<ExtraKeys<keyof Given, Input>, Given, keyof Input>
  : never

/**
 * A sink passes over a class's methods and getters. To the compiler a getter looks like a field: a
 * read-only one, unless it has a setter too. So in an instance, a key that can be written is stray
 * only if it is close to a column's name.
 */
type Stray<Key, Given, Columns> = Key extends keyof Given
  ? true extends IsMethod<Given[Key]> | MayBeGetter<Given, Key>
    ? never
    : [IsInstance<Given>, IsMisspelt<Key, Columns>] extends [true, false]
      ? never
      : Key
  : never

type IsMethod<Value> = 0 extends 1 & Value
  ? false
  : [Value] extends [((...values: never) => unknown) | undefined]
    ? true
    : false

/** The type of an object literal fits an index signature, and that of a class or interface does not. */
type MayBeGetter<Given, Key extends keyof Given> =
  Given extends Record<string, unknown> ? false : IsReadonly<Pick<Given, Key>>

type IsReadonly<One> =
  (<T>() => T extends One ? 1 : 2) extends <T>() => T extends Readonly<One> ? 1 : 2 ? true : false

/** Whether an object has a method or a private member. */
type IsInstance<Given> = true extends { [Key in keyof Given]: IsMethod<Given[Key]> }[keyof Given]
  ? true
  : Pick<Given, keyof Given> extends Given
    ? false
    : true

/** Two names are close if dropping at most one letter from each leaves the same two or more. */
type IsMisspelt<Key, Columns> = [
  Extract<Shortened<Key> & Shortened<Columns>, `${string}${string}${string}`>,
] extends [never]
  ? false
  : true

/** A name in lower case, whole and with each of its letters left out in turn. */
type Shortened<Name> = Name extends string ? LeftOut<Lowercase<Name>, '', never> : never

type LeftOut<Rest, Before extends string, Found> = Rest extends `${infer Letter}${infer After}`
  ? LeftOut<After, `${Before}${Letter}`, Found | `${Before}${After}`>
  : Found | Before
