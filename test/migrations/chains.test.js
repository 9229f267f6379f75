// Seeded random chains of edits, with rows written at each version.
import assert from 'node:assert/strict'
import fc from 'fast-check'
import { cell } from 'outputter-gen'
import { test } from 'uvu'
import { catalogue } from '../support/catalogue.js'
import { on } from '../support/databases.js'
import { withProject } from '../support/evolving.js'
import { objectOf } from '../support/modules.js'
import { scaled } from '../support/rounds.js'

const same = (value) => value

/** Each kind's schema, its nth value, and the kinds that it can become, with what then becomes of a value. */
const KINDS = {
  integer: {
    schema: { type: 'integer' },
    value: (n) => n - 3,
    next: { whole: same, int64: BigInt, string: String, json: same },
  },
  whole: {
    schema: { type: 'number' },
    value: (n) => n * 1000,
    next: { integer: same, number: same },
  },
  number: { schema: { type: 'number' }, value: (n) => n / 7, next: { json: same } },
  int64: {
    schema: { type: 'integer', format: 'int64' },
    value: (n) => 2n ** 60n + BigInt(n),
    next: { string: String },
  },
  boolean: {
    schema: { type: 'boolean' },
    value: (n) => n % 2 === 0,
    next: { integer: Number, json: same },
  },
  string: { schema: { type: 'string' }, value: (n) => `it's "${n}" \\ é`, next: { json: same } },
  date: {
    schema: { type: 'string', format: 'date-time' },
    value: (n) => new Date(1.7e12 + n * 1001),
    next: { string: (date) => date.toISOString() },
  },
  json: { schema: {}, value: (n) => ({ n: [n] }), next: {} },
}
const NAMES = ['a', 'b', 'select', 'two words', 'q"t', "o'k", '粒', 'found', 'rowid']

const edit = fc.record({
  action: fc.constantFrom('add', 'add', 'drop', 'rename', 'retype', 'retype', 'default', 'require'),
  column: fc.nat(),
  choice: fc.nat(),
})
const chains = fc.array(fc.array(edit, { minLength: 1, maxLength: 6, size: 'max' }), {
  minLength: 3,
  maxLength: 6,
})

/** Edits the model: columns that hold their own values. Returns the flags that say what was meant. */
function applyEdits(columns, edits, rowCount) {
  const flags = { rename: {}, drop: [], cast: [] }
  const usedNames = new Set(columns.map(({ name }) => name))
  const touched = new Set()
  for (const { action, column: index, choice } of edits) {
    const pick = (list) => list[choice % list.length]
    const column = columns[index % columns.length]
    const free = NAMES.filter((name) => !usedNames.has(name))
    if (action === 'add' && free.length > 0) {
      const kind = Object.keys(KINDS)[index % 8]
      const fallback = choice % 3 === 0 && kind !== 'int64' ? KINDS[kind].value(1) : undefined
      usedNames.add(pick(free))
      columns.push({
        name: pick(free),
        kind,
        fallback,
        isNew: true,
        required: choice % 2 === 0,
        values: Array(rowCount).fill(fallback ?? null),
      })
    }
    if (action === 'add' || !column || column.isNew || touched.has(`${action} ${column.was}`))
      continue
    touched.add(`${action} ${column.was}`)
    const [kind, convert] = pick(Object.entries(KINDS[column.kind].next)) ?? []
    if (action === 'drop') {
      columns.splice(columns.indexOf(column), 1)
      delete flags.rename[column.was]
      flags.drop.push(column.was)
    } else if (action === 'rename' && free.length > 0) {
      column.name = pick(free)
      usedNames.add(column.name)
      flags.rename[column.was] = column.name
    } else if (action === 'retype' && kind) {
      Object.assign(column, {
        kind,
        fallback: undefined,
        values: column.values.map((value) => (value === null ? null : convert(value))),
      })
      flags.cast.push(column.was)
    } else if (action === 'default' && column.kind !== 'int64')
      column.fallback = choice % 2 ? KINDS[column.kind].value(choice % 9) : undefined
    else if (action === 'require') column.required = !column.required
  }
  for (const column of columns) Object.assign(column, { was: column.name, isNew: false })
  return flags
}

function schemaOf(columns) {
  const properties = columns.map(({ name, kind, fallback }) => [
    name,
    { ...KINDS[kind].schema, default: fallback },
  ])
  return objectOf(
    { id: { type: 'integer' }, ...Object.fromEntries(properties) },
    { required: columns.filter(({ required }) => required).map(({ name }) => name) },
  )
}

for (const engine of ['sqlite', 'pglite', 'postgres', 'mysql']) {
  on(test, engine)(
    `${engine}: every surviving value is intact, and the table is as if made from the last schema`,
    () =>
      fc.assert(
        fc.asyncProperty(chains, async (versions) => {
          const columns = []
          const describe = (project) =>
            catalogue(project.dialect, project, { withNullability: false })
          const migrated = await withProject(engine, async (project) => {
            let id = 0
            for (const edits of versions) {
              const flags = applyEdits(columns, edits, id)
              await project.generate(schemaOf(columns), flags)
              await project.migrate()
              for (const hasGaps of [false, true]) {
                for (const { kind, required, values } of columns)
                  values.push(hasGaps && !required ? null : KINDS[kind].value(id))
                await project.write({
                  id,
                  ...Object.fromEntries(
                    columns.map(({ name, values }) => [name, cell(values[id])]),
                  ),
                })
                id++
              }
            }
            const rows = (await project.read()).sort((a, b) => a.id - b.id)
            assert.deepEqual(
              rows,
              Array.from({ length: id }, (_, row) => ({
                id: row,
                ...Object.fromEntries(columns.map(({ name, values }) => [name, values[row]])),
              })),
            )
            return describe(project)
          })
          await withProject(engine, async (project) => {
            await project.generate(schemaOf(columns))
            await project.migrate()
            assert.deepEqual(migrated, await describe(project))
          })
        }),
        {
          seed: 11,
          numRuns: Math.max(scaled(25), 4),
          endOnFailure: true,
          includeErrorInReport: true,
        },
      ),
  )
}

test.run()
