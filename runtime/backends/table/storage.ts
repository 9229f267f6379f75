import type { Description, Storage } from '../storage.js'
import type { Connection } from './connection.js'
import type { Dialect } from './dialect.js'
import { Neighbour } from './neighbours.js'
import { TableRecord } from './run-record.js'
import { SharedConnection } from './shared-connection.js'
import { TableBackend } from './table-backend.js'
import { TABLE_OPTIONS, type TablePlan, tableNameOf, tablePlan } from './table-plan.js'
import { TableSource } from './table-source.js'

/** What sets one database engine apart, beyond its SQL. */
export interface Engine<Common = unknown>
  extends Pick<Storage, 'extensions' | 'schemes'>,
    Pick<Description, 'isAsync' | 'batchCells' | 'heldBytes'> {
  readonly dialect: Dialect
  /** What both threads must have in common. The caller's makes it, and the writer gets it in the plan. */
  common?(location: string): Common
  /** Opens a connection of our own to a path or URL. */
  connect(location: string, access: 'read' | 'write', common?: Common): Connection
}

/**
 * A commit costs round trips and a sync. So a sink that outruns the server commits many batches at
 * once, and one without a writer thread has larger batches.
 */
export const SERVER_BATCHES = { batchCells: 160_000, heldBytes: 40 * 2 ** 20 }

export type TableStorage = Engine &
  Storage<TablePlan & { readonly location: string; readonly common?: unknown }>

/** Tables in one engine's databases, named by a path or URL. */
export function tableStorage<Common>(engine: Engine<Common>): TableStorage {
  const { dialect, common, connect, extensions, schemes, ...transport } = engine
  return {
    ...engine,
    name: dialect.name,
    readOptions: ['table'],
    describe: () => ({
      noun: 'a table',
      options: TABLE_OPTIONS,
      limits: dialect.limits,
      ...transport,
    }),
    plan: ({ location }, setup) => ({
      ...tablePlan(dialect.name, setup, true),
      location,
      common: common?.(location),
    }),
    makeBackend: (plan, flushSink) =>
      new TableBackend(
        () => connect(plan.location, 'write', plan.common as Common),
        plan,
        new Neighbour(plan.location, flushSink),
      ),
    read: ({ location, label }, request, writing) =>
      new TableSource(
        () => connect(location, 'read'),
        label,
        writing ?? tableNameOf(request.schema, request.options),
        request,
      ),
    runs({ location, label }, options, writing) {
      const open = (): Connection => connect(location, writing ? 'write' : 'read')
      const shared = new SharedConnection(open, writing && engine.isAsync)
      const table = writing ?? tableNameOf(undefined, options) ?? { name: 'output' }
      return new TableRecord(shared, dialect, table, label, location)
    },
  }
}
