// A server can demand that every table has a primary key: MySQL with `sql_require_primary_key`, and
// MariaDB with `innodb_force_primary_key`. Where it refuses one of our statements for that reason, the
// statement is sent again with a key of our own. That column is invisible, so `SELECT *` and an INSERT
// without a column list pass it by, and migration files stay the same for every server.
import { OutputterError, printable } from '../../core/error.js'
import type { Session } from '../table/dialect.js'
import { errnoOf } from './errors.js'

export const OWN_KEY = '__outputter_key'
const OWN_KEY_COLUMN = `${OWN_KEY} bigint unsigned NOT NULL AUTO_INCREMENT INVISIBLE PRIMARY KEY`

/** MariaDB's error, and MySQL's. */
const KEY_DEMANDED = [1173, 3750]
/** A second primary key, or a second AUTO_INCREMENT column. */
const KEY_IN_THE_WAY = [1068, 1075]

const NAME = '(?:`[^`]*`|[\\w.])+'
const CREATE = new RegExp(`^(?:--.*\\n)*CREATE (?:TEMPORARY )?TABLE (?:IF NOT EXISTS )?${NAME} \\(`)
const ALTER = new RegExp(`^(?:--.*\\n)*ALTER TABLE ${NAME}\\s`)

export function withOwnKeys(session: Session): Session {
  const query = async (sql: string): Promise<unknown[][]> => {
    try {
      return await session.query(sql)
    } catch (error) {
      const errno = errnoOf(error)
      if (KEY_IN_THE_WAY.includes(errno) && ALTER.test(sql)) {
        // The schema has gained a key, which takes the place of ours if the table has that.
        return Promise.resolve(
          session.query(sql.replace(ALTER, `$& DROP COLUMN ${OWN_KEY}, `)),
        ).catch((second) =>
          Promise.reject(String(second?.message).includes(OWN_KEY) ? error : second),
        )
      }
      if (!KEY_DEMANDED.includes(errno)) throw error
      const keyed = ALTER.test(sql)
        ? `${sql}, ADD COLUMN ${OWN_KEY_COLUMN}`
        : sql.replace(CREATE, `$&${OWN_KEY_COLUMN}, `)
      return Promise.resolve(session.query(keyed)).catch((second) => {
        throw isSyntaxOrKey(second) ? noKey(error) : second
      })
    }
  }
  const { dialect, isShared = false, isCallersTransaction = false } = session
  return { dialect, query, isShared, isCallersTransaction }
}

/** A server from before invisible columns finds a syntax error. */
const isSyntaxOrKey = (error: unknown): boolean =>
  [1064, ...KEY_DEMANDED, ...KEY_IN_THE_WAY].includes(errnoOf(error))

function noKey(cause: unknown): OutputterError {
  return new OutputterError(
    'TARGET_MISMATCH',
    `The server demands a primary key (${printable((cause as Error).message)}), and an invisible one cannot be added here. Declare one in a drizzle table, or turn off sql_require_primary_key or innodb_force_primary_key.`,
    { cause },
  )
}
