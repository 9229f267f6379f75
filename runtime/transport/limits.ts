import type { Limits } from '../core/backend.js'
import type { Strip } from '../core/batch.js'
import { badValue, type Call } from '../core/call.js'
import type { Cell } from '../core/cell.js'
import { Fault } from '../core/check.js'
import type { Column } from '../core/column.js'

/** The call's strips as one target can hold them. */
export function withinLimits(
  call: Call,
  limits: Limits | undefined,
  nonFiniteAsNull: boolean,
): readonly Strip[] {
  const { target, noNaN, noInfinity, noNulCharacter } = limits ?? {}
  if (!noNaN && !noInfinity && !noNulCharacter) return call.strips
  return call.strips.map((strip, index) => {
    const column = call.columns[index] as Column
    const { cells } = strip
    let nulled: Cell[] | undefined
    for (let i = 0; i < cells.length; i++) {
      const cell = cells[i]
      const position = cells.length > 1 ? i : undefined
      if (typeof cell === 'string' && noNulCharacter && holdsNul(column, cell)) {
        const fault = new Fault(`text with no NUL character, which ${target} cannot store`)
        throw badValue(column, fault, cell, position)
      }
      if (typeof cell !== 'number' || Number.isFinite(cell)) continue
      if (!(Number.isNaN(cell) ? noNaN : noInfinity)) continue
      if (!nonFiniteAsNull || column.notNull) {
        const cure = column.notNull ? '' : " Pass nonFinite: 'null' to store null in its place."
        throw badValue(column, new Fault(`a number that ${target} can store`), cell, position, cure)
      }
      nulled ??= Array.from(cells)
      nulled[i] = null
    }
    return nulled ? { cells: nulled, place: strip.place } : strip
  })
}

function holdsNul(column: Column, text: string): boolean {
  return column.kind === 'json' ? /(?<!\\)(?:\\\\)*\\u0000/.test(text) : text.includes('\0')
}
