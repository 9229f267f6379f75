// The numbers by which Parquet names things, from parquet.thrift, and our own entry in the footer.
import type { Kind } from '../../core/column.js'

/** Begins and ends every file. */
export const MAGIC = 'PAR1'

export const TYPE = { BOOLEAN: 0, INT32: 1, INT64: 2, DOUBLE: 5, BYTE_ARRAY: 6 } as const
export const PAGE = { DATA: 0, DICTIONARY: 2, DATA_V2: 3 } as const
export const ENCODING = { PLAIN: 0, PLAIN_DICTIONARY: 2, RLE: 3, RLE_DICTIONARY: 8 } as const
export const CODEC = { SNAPPY: 1 } as const

/** The footer's key for every column's kind, in order, also of those that are in the path. */
export const METADATA_KEY = 'outputter-gen'

export interface Metadata {
  readonly version: 1
  readonly columns: readonly (readonly [name: string, kind: Kind])[]
}

/** Parquet is little-endian. Turns eight-byte values from this machine's order to that, or back. */
export function swapIfBigEndian({ buffer, byteOffset, length }: Uint8Array): void {
  const isBigEndian = new Uint8Array(Uint16Array.of(1).buffer)[0] === 0
  if (isBigEndian) Buffer.from(buffer, byteOffset, length).swap64()
}
