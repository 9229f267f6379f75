// A change from one version of a table to the next: what the planner finds, and the templates spell out.
import type { SqlColumn, SqlConstraint, SqlIndex, SqlTable } from './table.js'
import { isRetyped } from './widening.js'

export interface Pair<T> {
  readonly from: T
  readonly to: T
}

export interface Changes<T> {
  readonly removed: readonly T[]
  readonly added: readonly T[]
  readonly kept: readonly Pair<T>[]
}

export interface TableChange {
  readonly before: SqlTable
  readonly after: SqlTable
  /** A kept column may have a new name or definition. */
  readonly columns: Changes<SqlColumn>
  readonly constraints: Changes<SqlConstraint>
  readonly indexes: Changes<SqlIndex>
  /** It drops or casts a column. */
  readonly needsCommand: boolean
}

export const same = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b)

/** Whether a column differs in more than its name. */
export function isAltered({ from, to }: Pair<SqlColumn>): boolean {
  const parts = [
    'notNull',
    'default',
    'autoIncrement',
    'identity',
    'onUpdate',
    'generated',
    'enum',
  ] as const
  return isRetyped(from, to) || parts.some((part) => !same(from[part], to[part]))
}

export const isRenamed = ({ from, to }: Pair<{ name: string }>): boolean => from.name !== to.name

export const isNewlyRequired = ({ from, to }: Pair<SqlColumn>): boolean =>
  !!to.notNull && !from.notNull && !to.generated

export function removedMembers({ from, to }: Pair<SqlColumn>): string[] {
  return from.type === to.type
    ? (from.enum?.values.filter((value) => !to.enum?.values.includes(value)) ?? [])
    : []
}
