// The fastest SQLite code that we could write by hand on one thread, and as safe from a kill as a sink.
const ROWS_A_STATEMENT = 50
const VALUES_A_COMMIT = 48_000

export const SQLITE_PEERS = {
  /** Statements of 50 rows, a sink's journal settings, and a commit every 6,000 `sir` rows. */
  async 'tuned loop'({ names, table, create }) {
    const { default: Database } = await import('better-sqlite3')
    const width = names.length
    const cells = names.map(
      (name, c) => `values[at + ${c}] = ${name === 'alive' ? '+' : ''}row.${name}`,
    )
    const put = new Function('values', 'at', 'row', cells.join('\n'))
    return (path) => {
      const database = new Database(path)
      for (const pragma of ['page_size = 32768', 'journal_mode = WAL', 'synchronous = NORMAL'])
        database.pragma(pragma)
      database.exec(`${create}; BEGIN`)
      const insertOf = (count) =>
        database.prepare(
          `INSERT INTO ${table} VALUES ${Array(count).fill(`(${names.map(() => '?')})`)}`,
        )
      const insert = insertOf(ROWS_A_STATEMENT)
      const values = Array(ROWS_A_STATEMENT * width).fill(null)
      let filled = 0
      let uncommitted = 0
      return {
        out(row) {
          put(values, filled, row)
          filled += width
          if (filled < values.length) return
          insert.run(...values)
          uncommitted += filled
          filled = 0
          if (uncommitted < VALUES_A_COMMIT) return
          database.exec('COMMIT; BEGIN')
          uncommitted = 0
        },
        close() {
          if (filled > 0) insertOf(filled / width).run(...values.slice(0, filled))
          database.exec('COMMIT').close()
        },
      }
    }
  },
}
