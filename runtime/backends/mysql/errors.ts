// The numbers are those of MySQL's and MariaDB's lists of server errors.
import { codeOf } from '../../core/error.js'
import { NETWORK_ERRORS, type Setback } from '../table/link.js'

/**
 * Too many connections, a shutdown, a deadlock, a killed connection, an idle one, a read-only session
 * or engine, and a Galera node that is not ready.
 */
const UNAVAILABLE = [1040, 1053, 1213, 1927, 4031, 1792, 1836, 1047]
/** A killed statement, and MariaDB's and MySQL's limits on a statement's time. */
const CANCELLED = [1317, 1969, 3024]
const LOCK_WAIT_TIMEOUT = 1205
const OPTION_PREVENTS_STATEMENT = 1290

export function errnoOf(error: unknown): number {
  return (error as { errno?: number } | null)?.errno ?? 0
}

export function setbackOf(error: unknown): Setback | undefined {
  const errno = errnoOf(error)
  const code = codeOf(error) ?? ''
  const { message } = error as Error
  if (
    NETWORK_ERRORS.test(code) ||
    code === 'PROTOCOL_CONNECTION_LOST' ||
    /closed state/.test(message)
  )
    return 'network'
  if (errno === LOCK_WAIT_TIMEOUT) return 'lock'
  if (CANCELLED.includes(errno)) return 'cancelled'
  const isReadOnly = errno === OPTION_PREVENTS_STATEMENT && /read.only/.test(message)
  return isReadOnly || UNAVAILABLE.includes(errno) ? 'unavailable' : undefined
}

/**
 * The classes of SQLSTATE that one row can cause: bad data, a broken constraint, a view's check option,
 * and in a trigger no row, no matching case, too many rows or a signal.
 */
const ROW_STATES = /^(?:02|2[0-3]|4[45])/

/** Errors that one row can cause, and that have some other SQLSTATE. */
const ROW_ERRORS = Object.values({
  tooLarge: [1118, 1301, 1713],
  valueCutOrInvalid: [1139, 1265, 1292, 1300, 1366, 1411, 1525, 1977, 3643, 3751, 3854],
  invalidJson: [4037, 4038, 4039, 4040],
  noDefault: [1364],
  valueForGeneratedColumn: [1906, 3105],
  noPartition: [1526, 1591, 1748],
  failedCheck: [1369, 3819, 4025],
  fromTrigger: [1172, 1643, 1644],
}).flat()

export function isRowError(error: unknown): boolean {
  const { sqlState = '' } = error as { sqlState?: string }
  return ROW_STATES.test(sqlState) || ROW_ERRORS.includes(errnoOf(error))
}
