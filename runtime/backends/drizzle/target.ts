import type { DialectName } from '../../core/definition.js'
import { QueuedTransport } from '../../transport/queued.js'
import type { Dialect } from '../table/dialect.js'
import { Neighbour } from '../table/neighbours.js'
import { TableRecord } from '../table/run-record.js'
import { SharedConnection } from '../table/shared-connection.js'
import { TableBackend } from '../table/table-backend.js'
import { TABLE_OPTIONS, type TablePlan, tablePlan } from '../table/table-plan.js'
import { TableSource } from '../table/table-source.js'
import type { TargetKind } from '../target.js'
import { clientOf, DrizzleConnection, type DrizzleDatabase } from './connection.js'
import { drizzleDialect } from './table.js'

/** The caller's drizzle database, on an asynchronous driver. */
export function drizzleTarget(dialectNamed: (name: DialectName) => Dialect): TargetKind {
  return (given) => {
    const name = drizzleDialect(given, 'Database')
    if (!name) return undefined
    const database = given as DrizzleDatabase
    const dialect = dialectNamed(name)
    const { limits } = dialect
    const label = `the ${limits.target} connection`
    const connect = (): DrizzleConnection => new DrizzleConnection(database, dialect)
    let plan: TablePlan
    return {
      noun: "a caller's connection",
      options: TABLE_OPTIONS,
      open(setup) {
        plan = tablePlan(name, setup, false)
        const connection = connect()
        return new QueuedTransport(
          (flushSink) =>
            new TableBackend(() => connection, plan, new Neighbour(clientOf(database), flushSink)),
          { label, limits },
        )
      },
      read: (request) => new TableSource(connect, label, plan, { ...request, mayBeMissing: true }),
      runs: () => new TableRecord(new SharedConnection(connect), dialect, plan, label),
      connect: () => ({ connection: connect(), label }),
    }
  }
}
