// Types that refuse a key which is no column, or is a static. The compiler does so itself only for
// a key that is written out in an object literal, and not for one in a variable or a spread.

// A refused call lacks one of these, so that the compiler's message names the fault and the key.
export type NoSuchColumn<Name> = { readonly 'is not a column': Name }
export type AlreadyAStatic<Name> = { readonly 'cannot be given again': Name }

/** `Checked`, with type parameters inferred from `Pattern`, in a branch that is never taken. */
export type Inferring<Pattern, Checked> = [Pattern] extends [unknown] ? Checked : Pattern

/** The text keys that `Allowed` lacks. No schema, or an index signature on either side, leaves none. */
export type ExtraKeys<Keys, Allowed> = keyof Allowed extends never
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

/** The keys that are not optional. Only these are known to be there. */
export type RequiredKeys<Given> = {
  [Key in keyof Given]-?: Record<never, never> extends Pick<Given, Key> ? never : Key
}[keyof Given]

/**
 * The parameter of `out(row)`. `Given` is inferred from the argument, which is then checked against
 * `Input` alone, so that the compiler looks into nested literals too.
 */
export type ExactRow<Given, Input, Fixed, Call> = Inferring<
  Given & Hidden<Input, Call>,
  Hidden<Unless<Faults<Given, Input, Fixed>, Input>, Call>
>

/**
 * `T`, once `Call` is known. A union of generic functions can be called only if they all look the
 * same, and the compiler does not compare the bounds of an `infer`. So with its input and statics
 * hidden there, any mix of sinks can be called. One of them then checks the row.
 */
type Hidden<T, Call> = ([Call, []] extends [unknown, [(infer Same extends [T])?]] ? Same : never)[0]

/** `Input`, unless faults were found: then a type that no value has. */
type Unless<Found, Input> = [NoneIfGeneric<Found>] extends [never] ? Input : Input & Found

/**
 * A test of `this`, or of a type parameter, stays undecided, which would refuse `out(this)`. For
 * those the compiler takes `Known` to be `unknown`, and so finds nothing.
 */
export type NoneIfGeneric<T> = [T] extends [infer Known] ? Extract<Known, object | string> : never

/** What a call would fail on, in each member of a union. */
type Faults<Given, Input, Fixed> = Given extends unknown
  ?
      | Repeated<string extends Fixed ? never : RequiredKeys<Given> & Fixed, Given>
      | Stray<ExtraKeys<RequiredKeys<Given>, Input>, Given>
  : never

/** A static's name is harmless while its value is undefined. */
type Repeated<Key, Given> = Key extends keyof Given
  ? [Extract<Given[Key], undefined>] extends [never]
    ? AlreadyAStatic<Key>
    : never
  : never

/**
 * A sink passes over a class's methods and getters, and a getter's type is that of a field. So a key
 * is stray only in the type of an object literal, which alone fits an index signature, and only if
 * nothing suggests that it was made from a class's type, as by `Readonly` or `Omit`.
 */
type Stray<Key, Given> = Key extends keyof Given
  ? [Given, IsReadonly<Pick<Given, Key>> | HasMethod<Given>] extends [
      Record<string, unknown>,
      false,
    ]
    ? NoSuchColumn<Key>
    : never
  : never

type IsReadonly<One> =
  (<T>() => T extends One ? 1 : 2) extends <T>() => T extends Readonly<One> ? 1 : 2 ? true : false

type HasMethod<Given> = { [Key in keyof Given]-?: IsMethod<Given[Key]> }[keyof Given]

type IsMethod<Value> = unknown extends Value ? false : Value extends CallableFunction ? true : false
