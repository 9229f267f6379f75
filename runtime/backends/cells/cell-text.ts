import type { Cell } from '../../core/cell.js'
import type { ColumnSpec } from '../../core/column.js'

/** A value as text, before any format quotes it. Dates are ISO, and bytes are base64. */
export function cellText(column: ColumnSpec, cell: NonNullable<Cell>): string {
  if (typeof cell === 'string') return cell
  if (typeof cell === 'bigint') return String(cell)
  if (typeof cell !== 'number') return base64(cell)
  if (column.members) return column.members[cell] as string
  if (column.kind === 'boolean') return cell ? 'true' : 'false'
  return column.kind === 'date' ? new Date(cell).toISOString() : numberText(cell)
}

/**
 * The shortest text that reads back as the same double. Beyond the safe integers it has an exponent,
 * so that no reader takes it for a 64-bit integer.
 */
export function numberText(value: number): string {
  if (Object.is(value, -0)) return '-0.0'
  return Math.abs(value) > Number.MAX_SAFE_INTEGER ? value.toExponential() : String(value)
}

function base64(bytes: Uint8Array): string {
  if (typeof Buffer !== 'undefined') return Buffer.from(bytes).toString('base64')
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''))
}
