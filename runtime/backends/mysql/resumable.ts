// MySQL commits each CREATE and ALTER at once, so a migration can stop half way. After each of them
// we record where to go on, with the table's definition at that point. If the definition differs on
// the next run, the statement after the record was done too. The other statements are safe to repeat.

import type { Migration } from '../../core/definition.js'
import { sha256 } from '../../system/crypto.js'
import { type Steps, wait } from '../../system/steps.js'
import { type Session, type TableName, tableSql } from '../table/dialect.js'
import { ledgerKey, ofTable } from '../table/ledger.js'

const PROGRESS = '__outputter_progress'

/** The temporary table by which a migration fails. Its one column is named after the reason. */
export const CHECK = '__outputter_check'

const changesTable = (sql: string): boolean => /^(?:--.*\n)*(?:ALTER|CREATE) TABLE `/.test(sql)

function* fingerprint(session: Session, table: TableName): Steps<string> {
  if (!(yield* session.dialect.describe(session, table))) return ''
  const [row] = yield* wait(session.query(`SHOW CREATE TABLE ${tableSql(session.dialect, table)}`))
  return sha256(String(row?.[1]).replace(/ AUTO_INCREMENT=\d+/, ''))
}

function* progress(session: Session, table: TableName): Steps<unknown[] | undefined> {
  if (!(yield* session.dialect.describe(session, { name: PROGRESS }))) return undefined
  return (yield* wait(
    session.query(
      `SELECT hash, next_step, fingerprint FROM ${PROGRESS} WHERE ${ofTable(session.dialect, table)}`,
    ),
  ))[0]
}

export function* wasInterrupted(session: Session, table: TableName): Steps<boolean> {
  return (yield* progress(session, table)) !== undefined
}

export function* applyResumably(
  session: Session,
  table: TableName,
  { hash, statements }: Migration,
): Steps {
  const run = (sql: string): Steps<unknown> => wait(session.query(sql))
  const record = function* (next: number): Steps {
    const values = [
      session.dialect.text(ledgerKey(table)),
      `'${hash}'`,
      next,
      `'${yield* fingerprint(session, table)}'`,
    ]
    yield* run(`REPLACE INTO ${PROGRESS} VALUES (${values.join(', ')})`)
  }
  const forget = `DELETE FROM ${PROGRESS} WHERE ${ofTable(session.dialect, table)}`
  const [earlierHash, step, seen] = (yield* progress(session, table)) ?? []
  const now = yield* fingerprint(session, table)
  let next = 0
  if (earlierHash === hash && now !== '') {
    next = Number(step)
    if (seen !== now)
      next = statements.findIndex((sql, i) => i >= next && changesTable(sql)) + 1 || next
  }
  yield* run(
    `CREATE TABLE IF NOT EXISTS ${PROGRESS} (table_name varchar(191) PRIMARY KEY, hash text, next_step int, fingerprint text)${session.dialect.tableOptions}`,
  )
  yield* record(next)
  for (let isUntouched = next === 0; next < statements.length; next++) {
    const sql = statements[next] as string
    try {
      yield* run(sql)
    } catch (error) {
      // The user may now mend the table by hand, which must not pass for our statement's work.
      if (isUntouched && (yield* fingerprint(session, table)) === now) yield* run(forget)
      const isCheck = sql.startsWith(`INSERT INTO ${CHECK} `)
      const reason = isCheck && /^Column '(.*)' cannot be null$/s.exec((error as Error).message)
      throw reason ? new Error(reason[1], { cause: error }) : error
    }
    if (!changesTable(sql)) continue
    isUntouched = false
    yield* record(next + 1)
  }
  yield* run(forget)
}
