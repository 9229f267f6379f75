import { type Steps, wait } from '../../system/steps.js'
import type { Session } from '../table/connection.js'

export function* withSchemaLock<T>(
  session: Session,
  work: (session: Session) => Steps<T>,
): Steps<T> {
  const call = (name: string): Steps<unknown> =>
    wait(session.query(`SELECT pg_advisory_${name}(hashtext('outputter-gen'))::text`))
  yield* call(session.isShared ? 'lock' : 'xact_lock')
  try {
    return yield* work(session)
  } finally {
    if (session.isShared) yield* call('unlock')
  }
}
