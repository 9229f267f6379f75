import { OutputterError } from '../../core/error.js'
import { type Steps, wait } from '../../system/steps.js'
import type { Session } from '../table/connection.js'

const LOCK_NAME = "CONCAT('outputter-gen ', MD5(COALESCE(DATABASE(), '')))"
const WAIT_SECONDS = 3600

export function* withSchemaLock<T>(
  session: Session,
  work: (session: Session) => Steps<T>,
): Steps<T> {
  const [row] = yield* wait(session.query(`SELECT GET_LOCK(${LOCK_NAME}, ${WAIT_SECONDS})`))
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
    yield* wait(session.query(`SELECT RELEASE_LOCK(${LOCK_NAME})`))
  }
}
