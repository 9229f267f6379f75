// The lock that keeps two sinks from changing tables at once. It belongs to a transaction, and never
// to a session, since a pooler such as PgBouncer hands the session on to other clients.
import { codeOf, OutputterError } from '../../core/error.js'
import { type Steps, wait } from '../../system/steps.js'
import type { Session } from '../table/dialect.js'

const KEY = "hashtext('outputter-gen')"
const SERIALIZATION_FAILURE = '40001'
const MOST_TRIES = 200

export function* withSchemaLock<T>(
  session: Session,
  work: (session: Session) => Steps<T>,
): Steps<T> {
  if (session.isShared) return yield* withoutTransaction(session, work)
  if (!session.isCallersTransaction) {
    // At a stricter level, the transaction would not see the tables made while it waited.
    yield* wait(session.query('SET TRANSACTION ISOLATION LEVEL read committed'))
    // A migration may turn doubles into text, which a server can be set to round.
    yield* wait(session.query('SET LOCAL extra_float_digits = 3'))
  }
  yield* wait(session.query(`SELECT pg_advisory_xact_lock(${KEY})::text`))
  return yield* work(session)
}

/**
 * On a session that the caller also uses, the lock can last for one statement only. So the work reads
 * without it. Each change then takes the lock, and goes ahead only if those reads would still give the
 * same rows. If they would not, another sink has been faster, and the work starts again.
 */
function* withoutTransaction<T>(session: Session, work: (session: Session) => Steps<T>): Steps<T> {
  const { dialect } = session
  let lastFailed: string | undefined
  for (let tries = 0; tries < MOST_TRIES; tries++) {
    let changesSinceReading: string[] = []
    let mayBeRace = false
    const query = async (sql: string): Promise<unknown[][]> => {
      if (/^SELECT\b/.test(sql)) {
        const asText = `(SELECT coalesce(string_agg(whole_row::text, ',' ORDER BY whole_row::text), '') FROM (${sql}) whole_row)`
        const [row] = await session.query(`SELECT ${asText}`)
        changesSinceReading.push(`${asText} <> ${dialect.text(String(row?.[0]))}`)
        return session.query(sql)
      }
      const block = lockedBlock(dialect.text(sql), changesSinceReading)
      changesSinceReading = []
      try {
        return await session.query(`DO ${dialect.text(block)}`)
      } catch (error) {
        // A later change rests on reads that are not checked again, so it can fail by a race too.
        mayBeRace =
          codeOf(error) === SERIALIZATION_FAILURE ||
          (codeOf(error)?.startsWith('42') === true && sql !== lastFailed)
        lastFailed = sql
        throw error
      }
    }
    try {
      return yield* work({ dialect, query, isShared: true })
    } catch (error) {
      if (!mayBeRace) throw error
    }
  }
  throw new OutputterError(
    'LOCKED',
    `Other sinks got in first ${MOST_TRIES} times. Give drizzle a pool, or give makeOutput the URL.`,
  )
}

function lockedBlock(statement: string, changes: readonly string[]): string {
  const again = 'RAISE serialization_failure'
  return `BEGIN
  IF NOT pg_try_advisory_xact_lock(${KEY}) THEN
    PERFORM pg_advisory_xact_lock(${KEY});
    -- At a stricter level, the check below would see the tables as they were before the wait.
    IF current_setting('transaction_isolation') <> 'read committed' THEN ${again}; END IF;
  END IF;
  IF ${changes.join(' OR ') || 'false'} THEN ${again}; END IF;
  PERFORM set_config('extra_float_digits', '3', true);
  EXECUTE ${statement};
END`
}
