// One transaction for all of a conversion's batches, which a sink would commit one by one.
import type { Connection } from '../../runtime/backends/table/connection.js'
import { type Link, WrongMethod } from '../../runtime/backends/table/link.js'
import { ServerConnection } from '../../runtime/backends/table/server-connection.js'
import { OutputterError } from '../../runtime/core/error.js'
import { drive } from '../../runtime/system/steps.js'

/** `work` gets a connection whose inserts can each fail alone. It must leave that open. */
export async function inOneTransaction(
  connection: Connection,
  work: (inside: Connection) => Promise<void>,
): Promise<void> {
  if (connection instanceof ServerConnection)
    return connection.inTransaction((link) => work(onLink(link)))
  // A database file's connection has one session, and uses savepoints once that is in a transaction.
  await connection.query('BEGIN IMMEDIATE')
  try {
    await work(connection)
    await connection.query('COMMIT')
  } catch (error) {
    try {
      await connection.query('ROLLBACK')
    } catch {
      // Some errors, such as a full disk, have rolled it back already.
    }
    throw error
  }
}

function onLink(link: Link): Connection {
  const { dialect } = link
  return {
    dialect,
    query: (sql) => link.query(sql),
    each: (sql, visit, parameters = []) => link.each(sql, visit, parameters),
    close() {},

    async exclusive(work) {
      if (!dialect.hasTransactionalDdl) {
        throw new OutputterError(
          'TARGET_MISMATCH',
          `The table lacks a column of the source, or a type for one, and ${dialect.limits.target} could not undo changing it. Change the table yourself, pick others with --columns, or name another with --to-table.`,
        )
      }
      await link.beforeChanges?.()
      return drive(work(link))
    },

    async insert(insertion, batch, from, to) {
      await link.query('SAVEPOINT batch')
      for (;;) {
        try {
          await link.insert(insertion, batch, from, to)
          await link.endInsert?.()
          await link.query('RELEASE SAVEPOINT batch')
          return to - from
        } catch (error) {
          await link.endInsert?.().catch(() => {})
          await link.query('ROLLBACK TO SAVEPOINT batch').catch(() => Promise.reject(error))
          if (!(error instanceof WrongMethod)) throw error
        }
      }
    },
  }
}
