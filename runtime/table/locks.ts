import type { DialectName } from '../definition.js'
import { OutputterError } from '../error.js'
import { type Steps, wait } from '../steps.js'
import type { Session } from './connection.js'

const MYSQL_LOCK = "CONCAT('outputter-gen ', MD5(COALESCE(DATABASE(), '')))"
const MYSQL_WAIT_SECONDS = 3600

type Locked = <T>(session: Session, work: (session: Session) => Steps<T>) => Steps<T>

/** Runs work, inside a transaction unless the session is shared, while no other sink changes a table's shape. */
export const LOCKED: Record<DialectName, Locked> = {
  // The transaction already holds the write lock.
  sqlite: (session, work) => work(session),

  *postgres(session, work) {
    const call = (name: string): Steps<unknown> =>
      wait(session.query(`SELECT pg_advisory_${name}(hashtext('outputter-gen'))::text`))
    yield* call(session.isShared ? 'lock' : 'xact_lock')
    try {
      return yield* work(session)
    } finally {
      if (session.isShared) yield* call('unlock')
    }
  },

  *mysql(session, work) {
    const [row] = yield* wait(
      session.query(`SELECT GET_LOCK(${MYSQL_LOCK}, ${MYSQL_WAIT_SECONDS})`),
    )
    if (Number(row?.[0]) !== 1)
      throw new OutputterError(
        'LOCKED',
        'Another process has been migrating this database for an hour.',
      )
    try {
      // From here on each statement commits, so that whoever gets the lock next sees its work.
      if (!session.isCallersTransaction && !session.isShared) yield* wait(session.query('COMMIT'))
      return yield* work(session)
    } finally {
      yield* wait(session.query(`SELECT RELEASE_LOCK(${MYSQL_LOCK})`))
    }
  },
}
