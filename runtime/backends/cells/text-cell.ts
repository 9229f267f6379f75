import type { Cell } from '../../core/cell.js'
import { Fault, toCell } from '../../core/check.js'
import type { ColumnSpec } from '../../core/column.js'

export const DECIMAL = /^[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?$/i
const INTEGER = /^[+-]?\d+$/
/** An offset as strftime prints it, `+0100`, or as PostgreSQL does, `+01`. */
const SHORT_OFFSET = /(?<=:\d\d(?:\.\d+)?)([+-]\d\d)(\d\d)?$/
/** Only a moment with an offset is certain, and a Date holds no more than milliseconds. */
const MOMENT =
  /^(?:\d{4}|[+-]\d{6})-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,3}0*)?)?(?:Z|[+-]\d\d(?::?\d\d)?)$/
const BASE64 = /^[A-Za-z\d+/]*={0,2}$/

export function nonFinite(text: string): number | undefined {
  if (/^[+-]?nan$/i.test(text)) return Number.NaN
  if (!/^[+-]?inf(?:inity)?$/i.test(text)) return undefined
  return text[0] === '-' ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY
}

/** Reads text as a value of a known kind. Undefined if it is not one. */
export function textCell({ name, kind }: ColumnSpec, text: string): Cell {
  switch (kind) {
    case 'number':
      return DECIMAL.test(text) ? Number(text) : nonFinite(text)
    case 'integer':
      return DECIMAL.test(text) && Number.isSafeInteger(Number(text)) ? Number(text) + 0 : undefined
    case 'int64': {
      const value = INTEGER.test(text) ? BigInt(text) : undefined
      return value !== undefined && BigInt.asIntN(64, value) === value ? value : undefined
    }
    case 'boolean':
      return /^(?:true|t|1)$/i.test(text) ? 1 : /^(?:false|f|0)$/i.test(text) ? 0 : undefined
    case 'date': {
      const iso = text.replace(SHORT_OFFSET, (_, hours, minutes = '00') => `${hours}:${minutes}`)
      const cell = toCell({ name, kind }, iso)
      return cell instanceof Fault ? undefined : cell
    }
    case 'binary':
      return text.length % 4 === 0 && BASE64.test(text) ? Buffer.from(text, 'base64') : undefined
    case 'json':
      return isJson(text) ? text : undefined
    default:
      return text
  }
}

/** Whether the number that a decimal text stands for prints with the same significant digits. */
export function fitsDouble(text: string): boolean {
  const digits = (of: string): string => of.replace(/e.*|\D/gi, '').replace(/^0+|0+$/g, '')
  const value = Number(text)
  return Number.isFinite(value) && digits(String(value)) === digits(text)
}

/** Whether a text is an integer that no number equals or prints as, such as 9007199254740993. */
export function isRoundedInteger(text: string): boolean {
  if (!INTEGER.test(text) || fitsDouble(text)) return false
  return BigInt(text) < Number(text) || BigInt(text) > Number(text)
}

export function isMoment(text: string): boolean {
  return MOMENT.test(text) && textCell({ name: '', kind: 'date' }, text) !== undefined
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text)
    return true
  } catch {
    return false
  }
}
