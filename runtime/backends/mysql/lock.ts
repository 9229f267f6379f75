import { OutputterError } from '../../core/error.js'
import { md5 } from '../../system/crypto.js'
import { type Steps, wait } from '../../system/steps.js'
import type { Session } from '../table/dialect.js'
import { withOwnKeys } from './primary-key.js'

const WAIT_SECONDS = 3600

/** Every release must use this name, since they may run side by side. MySQL 9.6 has no `MD5()` to make it with. */
function* lockName(session: Session): Steps<string> {
  const [row] = yield* wait(session.query('SELECT HEX(DATABASE())'))
  return `'outputter-gen ${md5(Buffer.from(String(row?.[0] ?? ''), 'hex'))}'`
}

export function* withSchemaLock<T>(
  session: Session,
  work: (session: Session) => Steps<T>,
): Steps<T> {
  const name = yield* lockName(session)
  const [row] = yield* wait(session.query(`SELECT GET_LOCK(${name}, ${WAIT_SECONDS})`))
  if (Number(row?.[0]) !== 1)
    throw new OutputterError(
      'LOCKED',
      'Another process has been migrating this database for an hour.',
    )
  try {
    // From here on each statement commits, so that whoever gets the lock next sees its work.
    if (!session.isCallersTransaction && !session.isShared) yield* wait(session.query('COMMIT'))
    return yield* work(withOwnKeys(session))
  } finally {
    yield* wait(session.query(`SELECT RELEASE_LOCK(${name})`))
  }
}
