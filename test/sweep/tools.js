// What people do to the sink `model` of a place between two starts. Rows are picked by their column `by`.
import assert from 'node:assert/strict'
import {
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { basename, dirname, join } from 'node:path'
import Database from 'better-sqlite3'
import { makeOutput, readOutput } from 'outputter-gen'

const rounded = (text) => text.replaceAll('0.30000000000000004', '0.3')

/** Replaces a folder with a copy of itself, whose files are all new to the system. */
function copy(folder) {
  cpSync(folder, `${folder}-copy`, { recursive: true, preserveTimestamps: true })
  rmSync(folder, { recursive: true })
  renameSync(`${folder}-copy`, folder)
}

function textTools(path) {
  const separator = path.endsWith('.tsv') ? '\t' : ','
  const isJsonl = path.endsWith('.jsonl')
  const log = join(dirname(path), `.${basename(path)}.runs`)
  const linesOf = (file) =>
    existsSync(file) ? readFileSync(file, 'utf8').split('\n').slice(0, -1) : []
  const put = (file, lines) => writeFileSync(file, lines.map((line) => `${line}\n`).join(''))
  const isNumbered = ([header]) => header?.startsWith(separator)
  const numbered = (lines) => lines.map((line, i) => (i === 0 ? '' : i - 1) + separator + line)
  const bare = (lines) =>
    isNumbered(lines) ? lines.map((line) => line.replace(/^\d*./, '')) : lines
  return {
    /** Then deleting some rows gives the later ones new numbers. */
    isNumbered: () => isNumbered(linesOf(path)),
    deleteRows(isPicked) {
      const lines = linesOf(path)
      const kept = bare(lines).filter((line) => !isPicked(/[a-z]+\d+/.exec(line)?.[0]))
      if (kept.length < lines.length) put(path, isNumbered(lines) ? numbered(kept) : kept)
    },
    /** As pandas does: with its own spelling, and perhaps with numbers for the rows. */
    saveAgain({ rounds = false, numbers = false } = {}) {
      const lines = bare(linesOf(path)).map((line) => (rounds ? rounded(line) : line))
      if (isJsonl)
        put(
          path,
          lines.map((line) => line.replace(/":(?! )/g, '": ')),
        )
      else if (numbers) put(path, numbered(lines))
      else
        put(
          path,
          lines.map((line) => line.replace(/(?<=^|[,\t])\d(?=$|[,\t])/g, '$&.0')),
        )
    },
    copyFolder: () => copy(dirname(path)),
    forget(message) {
      const [, file, key] = /delete the lines of "(.*)" that hold (\w+)\./.exec(message)
      assert.equal(file, log)
      put(
        log,
        linesOf(log).filter((line) => !line.includes(key)),
      )
    },
    loseRecord: () => rmSync(log),
  }
}

function datasetTools(path) {
  const parts = () =>
    (existsSync(path) ? readdirSync(path, { recursive: true }) : [])
      .filter((name) => name.endsWith('.parquet'))
      .map((name) => join(path, name))
  let merges = 0
  const write = (folder, rows) => {
    if (rows.length === 0) return
    const out = makeOutput(join(folder, `merged-${merges++}.parquet`), { thread: false })
    // The folder's name holds the rate.
    for (const { rate, ...row } of rows) out(row)
    out.close()
  }
  return {
    async deleteRows(isPicked) {
      for (const part of parts()) {
        const rows = [...(await readOutput(part))]
        if (!rows.some(({ by }) => isPicked(by))) continue
        rmSync(part)
        write(
          dirname(part),
          rows.filter(({ by }) => !isPicked(by)),
        )
      }
    },
    /** Merges the parts of each folder. */
    async saveAgain() {
      const all = parts()
      for (const folder of new Set(all.map(dirname))) {
        const rows = [...(await readOutput(`${folder}/`))]
        for (const part of all) if (dirname(part) === folder) rmSync(part)
        write(folder, rows)
      }
    },
    copyFolder: () => copy(dirname(path)),
    forget(message) {
      const [, folder] = /delete the folder "(.*)"\.$/.exec(message)
      rmSync(folder, { recursive: true })
    },
    loseRecord: () => rmSync(join(path, '.runs'), { recursive: true }),
  }
}

function tableTools({ kind, database, argumentsOf }) {
  const isOwnFile = argumentsOf('model')[0] === database.url && kind.startsWith('sqlite')
  // The test's own connection would go on with the file from before a copy.
  const query = async (sql) => {
    if (!isOwnFile) return database.query(sql)
    const client = new Database(database.url)
    const result = sql.startsWith('SELECT') ? client.prepare(sql).all() : client.exec(sql)
    client.close()
    return result
  }
  const tags = async (where = '1 = 1') =>
    (await query(`SELECT * FROM model WHERE ${where}`)).map(({ by }) => by)
  return {
    query,
    async deleteRows(isPicked) {
      const by = kind.startsWith('mysql') ? '`by`' : '"by"'
      for (const tag of new Set(await tags()))
        if (isPicked(tag)) await query(`DELETE FROM model WHERE ${by} = '${tag}'`)
    },
    /** Gives every row a new position, and keeps the columns' types. */
    async saveAgain() {
      if (kind.startsWith('sqlite'))
        await query('UPDATE model SET rowid = -rowid; UPDATE model SET rowid = 1 - rowid; VACUUM')
      else
        await query(
          'CREATE TABLE saved AS SELECT * FROM model; DROP TABLE model; ALTER TABLE saved RENAME TO model',
        )
    },
    copyFolder: () => isOwnFile && copy(dirname(database.url)),
    /** The rows that a refusal names. */
    named: (message) => tags(/the rows WHERE (.*)\. If that/.exec(message)[1]),
    forget: (message) => query(/forget the run: (DELETE FROM .*)$/.exec(message)[1]),
    loseRecord: () => query('DROP TABLE __outputter_runs'),
  }
}

export function toolsFor(place) {
  const [target] = place.argumentsOf('model')
  return place.database
    ? tableTools(place)
    : target.endsWith('/')
      ? datasetTools(target)
      : textTools(target)
}
