// The version that a module declares. A runtime refuses a module of a version that it does not know,
// so each module declares the lowest that has all it needs.
//
//   1  Plain columns.
//   2  `nesting`, for --flatten.
//   3  A column's `prepare`; a rule's `defaults`, `nearMultipleOf` and `countsUnits`; a bigint as a limit.
import type { ModelColumn } from '../generator/model/table.js'
import type { Definition } from '../runtime/core/definition.js'
import type { Rule } from '../runtime/core/rule.js'
import { preparation } from './prepare.js'

function needsVersion3(rule: Rule | undefined): boolean {
  if (!rule) return false
  const { allOf, anyOf, prefixItems, definitions, items, additionalProperties } = rule
  const inner = [allOf, anyOf, prefixItems, definitions, items, additionalProperties].flat()
  return (
    ['defaults', 'nearMultipleOf', 'countsUnits'].some((keyword) => keyword in rule) ||
    Object.values(rule).some((limit) => typeof limit === 'bigint') ||
    [...inner, ...Object.values(rule.properties ?? {})].some(needsVersion3)
  )
}

export function versionOf(
  columns: readonly ModelColumn[],
  isNested: boolean,
): Definition['version'] {
  if (columns.some((column) => preparation(column) || needsVersion3(column.rule))) return 3
  return isNested ? 2 : 1
}
