// One transaction for all of a conversion's batches, which a sink would commit one by one.
import type { Connection } from '../../runtime/backends/table/connection.js'
import { type Link, WrongMethod } from '../../runtime/backends/table/link.js'
import { ServerConnection } from '../../runtime/backends/table/server-connection.js'
import { Transaction } from '../../runtime/backends/table/transaction.js'
import type { Done } from '../../runtime/core/backend.js'
import { asOutputterError, OutputterError } from '../../runtime/core/error.js'
import { drive } from '../../runtime/system/steps.js'

/** It gets a connection whose inserts can each fail alone, and whose `close` does nothing. */
type Work = (inside: Connection) => Promise<void>

export function inOneTransaction(connection: Connection, work: Work): Promise<void> {
  return connection instanceof ServerConnection
    ? onServer(connection, work)
    : inFile(connection, work)
}

async function inFile(connection: Connection, work: Work): Promise<void> {
  await connection.query('BEGIN IMMEDIATE')
  try {
    await work(
      withSavepoints({
        dialect: connection.dialect,
        query: (sql) => connection.query(sql),
        each: (...args) => connection.each(...args),
        exclusive: (changes) => connection.exclusive(changes),
        insert: (...args) => connection.insert(...args),
        close() {},
      }),
    )
    await connection.query('COMMIT')
  } catch (error) {
    // Some errors, such as a full disk, have rolled it back already.
    await succeeds(() => void connection.query('ROLLBACK'))
    throw error
  }
}

async function onServer(connection: ServerConnection, work: Work): Promise<void> {
  let transaction: Transaction | undefined
  try {
    await connection.once((link) => {
      transaction = new Transaction(link)
      return transaction.commitAfter(() => work(withSavepoints(connectionOn(link))))
    })
  } catch (cause) {
    if (!transaction?.isCommitting || connection.dialect.isRowError(cause)) throw cause
    throw asOutputterError(
      cause,
      'WRITE_FAILED',
      'The table has either all the new rows or none. Look at it before you try again, since the commit got no answer',
    )
  }
}

function connectionOn(link: Link): Connection {
  const { dialect } = link
  return {
    dialect,
    query: (sql) => link.query(sql),
    each: (sql, visit) => link.each(sql, visit),
    close() {},

    async exclusive(changes) {
      if (!dialect.hasTransactionalDdl) {
        throw new OutputterError(
          'TARGET_MISMATCH',
          `The table lacks a column of the source, or a type for one, and ${dialect.limits.target} could not undo changing it. Change the table yourself, pick others with --columns, or name another with --to-table.`,
        )
      }
      await link.beforeChanges?.()
      return drive(changes(link))
    },

    async insert(insertion, batch, from, to) {
      try {
        await link.insert(insertion, batch, from, to)
      } catch (error) {
        await succeeds(() => link.endInsert())
        throw error
      }
      await link.endInsert()
      return to - from
    },
  }
}

/** After a refusal the backend tries fewer rows, to find the one at fault. */
function withSavepoints(connection: Connection): Connection {
  const run = async (sql: string): Promise<void> => void (await connection.query(sql))
  const insert: Connection['insert'] = async (...args) => {
    await run('SAVEPOINT batch')
    for (;;) {
      try {
        const count = await connection.insert(...args)
        await run('RELEASE SAVEPOINT batch')
        return count
      } catch (error) {
        // The error may have ended the transaction, as `ON CONFLICT ROLLBACK` does. Further tries
        // would then each be committed.
        if (!(await succeeds(() => run('ROLLBACK TO SAVEPOINT batch')))) {
          const { message } = asOutputterError(error, 'WRITE_FAILED', 'The transaction was ended')
          throw new OutputterError('WRITE_FAILED', `${message}. No row was stored.`)
        }
        if (!(error instanceof WrongMethod)) throw error
      }
    }
  }
  return { ...connection, insert }
}

async function succeeds(action: () => Done): Promise<boolean> {
  try {
    await action()
    return true
  } catch {
    return false
  }
}
