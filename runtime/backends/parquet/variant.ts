// Parquet's VARIANT. hyparquet has a decoder, but it rounds decimals, and misreads values that are
// shredded: stored in typed columns beside the encoded ones.
import { bufferOf, Decimal, PARSERS, setField } from './exact-values.js'

/** Where a value is: encoded in `value`, shredded in `typed_value`, or for an object some of each. */
interface Slot {
  readonly value?: Uint8Array | null
  readonly typed_value?: unknown
  /** Only at the top: the names of all the objects' fields. */
  readonly metadata?: Uint8Array
}

export function variantValue(variant: Slot): unknown {
  const bytes = bufferOf(variant.metadata as Uint8Array)
  const version = bytes.readUInt8() & 15
  if (version !== 1) throw new Error(`a VARIANT has the unknown version ${version}`)
  // A count, one offset more than that, and then the names.
  const size = (bytes.readUInt8() >> 6) + 1
  const start = 1 + size * (bytes.readUIntLE(1, size) + 2)
  const offset = (id: number): number => start + bytes.readUIntLE(1 + size * (id + 1), size)
  return valueIn(variant, (id) => bytes.toString(undefined, offset(id), offset(id + 1)))
}

/** Undefined for a field that its object lacks. */
function valueIn(slot: Slot | null, nameOf: (id: number) => string): unknown {
  const encoded = slot?.value ? decoded(bufferOf(slot.value), 0, nameOf) : undefined
  const typed = slot?.typed_value ?? null
  if (Array.isArray(typed)) return typed.map((item) => valueIn(item, nameOf))
  if (typed === null || Object.getPrototypeOf(typed) !== Object.prototype) return typed ?? encoded
  const fields = (encoded ?? {}) as Record<string, unknown>
  for (const [name, field] of Object.entries(typed)) {
    const value = valueIn(field, nameOf)
    if (value !== undefined) setField(fields, name, value)
  }
  return fields
}

/** A value's first byte says whether it is a primitive, a short text, an object or an array. */
function decoded(bytes: Buffer, at: number, nameOf: (id: number) => string): unknown {
  const type = bytes.readUInt8(at) & 3
  const detail = bytes.readUInt8(at) >> 2
  if (type === 0) return primitive(detail, bytes, at + 1)
  if (type === 1) return bytes.toString(undefined, at + 1, at + 1 + detail)
  // A count, an object's ids, one offset more than the count, and then the values.
  const isObject = type === 2
  const countSize = detail & (isObject ? 16 : 4) ? 4 : 1
  const idSize = isObject ? ((detail >> 2) & 3) + 1 : 0
  const offsetSize = (detail & 3) + 1
  const count = bytes.readUIntLE(at + 1, countSize)
  const ids = at + 1 + countSize
  const offsets = ids + count * idSize
  const start = offsets + (count + 1) * offsetSize
  const items: unknown[] = []
  const fields = {}
  for (let i = 0; i < count; i++) {
    const offset = bytes.readUIntLE(offsets + i * offsetSize, offsetSize)
    const item = decoded(bytes, start + offset, nameOf)
    if (isObject) setField(fields, nameOf(bytes.readUIntLE(ids + i * idSize, idSize)), item)
    else items.push(item)
  }
  return isObject ? fields : items
}

/** The numbers are those of the primitive types in VariantEncoding.md. */
function primitive(type: number, bytes: Buffer, at: number): unknown {
  if (type <= 2) return [null, true, false][type]
  if (type <= 5) return bytes.readIntLE(at, 2 ** (type - 3))
  if (type === 6 || type === 17) return bytes.readBigInt64LE(at)
  if (type === 7) return bytes.readDoubleLE(at)
  if (type <= 10) {
    const unscaled = Buffer.from(bytes.subarray(at + 1, at + 1 + 2 ** (type - 6))).reverse()
    return new Decimal(unscaled, bytes.readUInt8(at))
  }
  if (type === 11) return PARSERS.dateFromDays(bytes.readInt32LE(at))
  if (type <= 13) return PARSERS.timestampFromMicroseconds(bytes.readBigInt64LE(at))
  if (type === 14) return bytes.readFloatLE(at)
  if (type === 15) return bytes.subarray(at + 4, at + 4 + bytes.readUInt32LE(at))
  if (type === 16) return bytes.toString(undefined, at + 4, at + 4 + bytes.readUInt32LE(at))
  if (type <= 19) return PARSERS.timestampFromNanoseconds(bytes.readBigInt64LE(at))
  if (type > 20) throw new Error(`a VARIANT has a value of the unknown type ${type}`)
  return bytes.toString('hex', at, at + 16).replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
}
