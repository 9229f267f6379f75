// A column's `prepare` function, for the values that its schema takes and its kind does not.
import type { ModelColumn } from '../generator/model/table.js'
import { literal } from './code.js'

const BASE64 = '/^(?:[A-Za-z\\d+/]{4})*(?:[A-Za-z\\d+/]{2}==|[A-Za-z\\d+/]{3}=)?$/'

/** A test of `value`, and what replaces it. Whatever fails the test is left for the column to refuse. */
const CONVERSIONS = {
  Date: 'value instanceof Date && !Number.isNaN(value.getTime()) ? value.toISOString()',
  string: `typeof value === "string" && ${BASE64}.test(value) ? Uint8Array.from(atob(value), (byte) => byte.charCodeAt(0))`,
}

/** The function's source, if the column needs one. */
export function preparation({ ifNull, alsoTakes }: ModelColumn): string | undefined {
  const branches = [
    ...(ifNull === undefined ? [] : [`value === null ? ${literal(ifNull)}`]),
    ...(alsoTakes ? [CONVERSIONS[alsoTakes]] : []),
  ]
  return branches.length > 0 ? `(value) => (${branches.join(' : ')} : value)` : undefined
}
