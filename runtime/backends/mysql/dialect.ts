import type { Cell } from '../../core/cell.js'
import type { ColumnSpec, Kind } from '../../core/column.js'
import { codeOf } from '../../core/error.js'
import { wait } from '../../system/steps.js'
import { cellText } from '../cells/cell-text.js'
import {
  commentedKind,
  type Dialect,
  doubleQuoted,
  type Field,
  type Guard,
  hex,
  KIND_COMMENT,
  type StoredColumn,
  sqlNameOf,
  type TableName,
  tableSql,
} from '../table/dialect.js'
import { DAYS, matching, times, upTo } from '../table/guard.js'
import { isRowError } from './errors.js'
import { withSchemaLock } from './lock.js'
import { OWN_KEY } from './primary-key.js'
import { applyResumably, wasInterrupted } from './resumable.js'

const TYPES = {
  number: 'double',
  integer: 'bigint',
  int64: 'bigint',
  boolean: 'boolean',
  string: 'text',
  date: 'datetime(3)',
  binary: 'longblob',
  json: 'json',
}

function quote(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``
}

/** Means the same under every `sql_mode` and connection character set. */
function text(value: string): string {
  return /[^ -[\]-~]/.test(value) ? `_utf8mb4 x'${hex(value)}'` : `'${value.replaceAll("'", "''")}'`
}

/** For an expression that the table keeps. MariaDB stores the usual form without escaping its quotes. */
function storedText(value: string): string {
  const usual = text(value)
  return usual.startsWith('_') && /[^ -&(-[\]-~\x80-\ud7ff]/.test(value)
    ? `CONVERT(x'${hex(value)}' USING utf8mb4)`
    : usual
}

/** The condition for a table's rows in `information_schema`. */
export const isTable = ({ name, namespace }: TableName): string =>
  `table_schema = ${namespace ? text(namespace) : 'DATABASE()'} AND table_name = ${text(name)}`

export function datetimeText(time: number): string {
  return new Date(time).toISOString().replace('T', ' ').slice(0, -1)
}

const isTimestamp = (column: ColumnSpec, { type }: StoredColumn): boolean =>
  column.kind === 'date' && type.startsWith('timestamp')

/** A `TIMESTAMP` is shown in the session's zone, and a caller's session is not ours to set. */
function comparable({ column, stored }: Omit<Field, 'index'>): string {
  const name = quote(stored.name)
  return isTimestamp(column, stored)
    ? `(TIMESTAMP '1970-01-01 00:00:00' + INTERVAL UNIX_TIMESTAMP(${name}) SECOND)`
    : name
}

/** A value as a column that rounds would store it. */
function roundedAs({ type }: StoredColumn, value: string): string {
  const [, base, size = ''] = /^(\w+)(\([\d,]+\))?/.exec(type) ?? []
  if (base === 'date' || base === 'time') return `CAST(${value} AS ${base}${size})`
  if (base === 'datetime' || base === 'timestamp') return `CAST(${value} AS datetime${size})`
  if (base !== 'float' && base !== 'double' && base !== 'decimal') return value
  if (size) return `CAST(${value} AS decimal${size})`
  return base === 'float' ? `CAST(${value} AS float)` : value
}

/** Puts one statement in UTC. MariaDB acts on the first comment, and MySQL on the second. */
const INSERT_IN_UTC =
  "/*M! SET STATEMENT time_zone = '+00:00' FOR */ INSERT /*+ SET_VAR(time_zone = '+00:00') */"

/** A key that a server's demand for one has added. MySQL calls its own `my_row_id`. */
const isAddedKey = ([name, , , , extra]: unknown[]): boolean =>
  [OWN_KEY, 'my_row_id'].includes(String(name)) && /invisible/i.test(String(extra))

function literal(column: ColumnSpec, cell: NonNullable<Cell>): string {
  if (typeof cell === 'object') return `x'${hex(cell)}'`
  if (typeof cell === 'string' || column.members) return text(cellText(column, cell))
  if (column.kind === 'date') return `'${datetimeText(cell as number)}'`
  return String(cell)
}

function meaning(type: string): Pick<StoredColumn, 'kind' | 'holds' | 'isIntegral'> {
  if (type === 'tinyint(1)') return { kind: 'boolean', holds: ['boolean'] }
  if (/^(?:tiny|small|medium|big)?int|^year/.test(type))
    return { kind: 'integer', holds: ['integer', 'int64', 'boolean'], isIntegral: true }
  if (/^double(?!\()/.test(type)) return { kind: 'number', holds: ['number', 'integer'] }
  if (/^(?:float|double)/.test(type)) return { kind: 'number', holds: [] }
  if (/^decimal/.test(type)) return { kind: 'string', holds: ['integer', 'int64'] }
  if (/^(?:datetime|timestamp)/.test(type))
    return { kind: 'date', holds: /\([3-6]\)/.test(type) ? ['date'] : [] }
  if (/blob|binary|^bit/.test(type))
    return { kind: 'binary', holds: /^b(?:inary|it)/.test(type) ? [] : ['binary'] }
  if (type === 'json') return { kind: 'json', holds: ['json'] }
  return { kind: 'string', holds: /text|varchar/.test(type) ? ['string', 'json'] : ['string'] }
}

const NO_ZERO = matching(/^(?!-?0(?:\.0)?$|false$)/, 'any integer but 0, which it would replace')
const TEXT_BYTES: Record<string, number> = { tinytext: 255, text: 65_535, mediumtext: 2 ** 24 - 1 }
const ESCAPED: Record<string, string> = {
  "''": "'",
  '\\\\': '\\',
  '\\0': '\0',
  '\\n': '\n',
  '\\r': '\r',
}

/** `declared` is the type as the server gives it, with the case of its members. */
function guardOf(declared: string): Guard | undefined {
  const [, base = '', size = '0'] = /^(\w+)(?:\((\d+))?/.exec(declared) ?? []
  if (base === 'enum' || base === 'set') return membersGuard(declared, base === 'set')
  if (base === 'varchar') return upTo(Number(size))
  if (base === 'char')
    return matching(
      new RegExp(`^.{0,${size}}(?<! )$`, 'su'),
      `up to ${size} characters with no space at the end`,
    )
  // It takes 1 to 99 for years from 1970 to 2069.
  if (base === 'year' && size !== '2') return matching(/^(?:0|\d{4})$/, 'years of four digits')
  if (base === 'time' || base === 'date') return base === 'date' ? DAYS : times(Number(size))
  const safeBytes = TEXT_BYTES[base]
  if (!safeBytes) return undefined
  // Only white space is cut with no error, and the column's character set may take fewer bytes.
  const keeps = (text: string): boolean => Buffer.byteLength(text) <= safeBytes || !/\s$/.test(text)
  return { holds: `up to ${safeBytes} bytes`, keeps, safeBytes }
}

/** The server also takes a member's number, or its name in another case, and sorts those of a set. */
function membersGuard(declared: string, isSet: boolean): Guard {
  const members = Array.from(declared.matchAll(/'((?:[^']|'')*)'/g), ([, member = '']) =>
    member.replace(/''|\\./g, (found) => ESCAPED[found] ?? found),
  )
  const keeps = (text: string): boolean => {
    // The server's catalogue shows a character beyond U+FFFF as a question mark.
    const listed = text.replace(/[^\0-\uffff]/gu, '?')
    if (!isSet) return members.includes(listed)
    const given = listed.split(',')
    return members.filter((member) => given.includes(member)).join() === listed
  }
  return { holds: `the members of ${declared}${isSet ? ' in that order' : ''}`, keeps }
}

/** With no schema there is no telling how long a string will be. */
function inferredType({ kind }: ColumnSpec): string {
  const type = kind === 'unknown' || kind === 'string' ? 'longtext' : TYPES[kind]
  return kind === 'unknown' || kind === 'int64' ? `${type} COMMENT '${KIND_COMMENT}${kind}'` : type
}

export const mysql: Dialect = {
  name: 'mysql',
  limits: { target: 'MySQL', noNaN: true, noInfinity: true },
  mostColumns: 1017,
  hasTransactionalDdl: false,
  hasDefaultKeyword: true,
  types: TYPES,
  tableOptions: ' ENGINE=InnoDB DEFAULT CHARSET=utf8mb4',
  quote,
  text,
  storedText,
  literal,
  defaultLiteral(column, cell, type) {
    const value = literal(
      column,
      column.kind === 'date' && !/\([3-6]\)/.test(type)
        ? Math.floor(Number(cell) / 1000) * 1000
        : cell,
    )
    if (!/text|blob|json/.test(type)) return value
    // MySQL allows these types only an expression as a default.
    return `(${typeof cell === 'string' || column.members ? storedText(cellText(column, cell)) : value})`
  },
  fold: (name) => name.toLowerCase(),
  nameFault(name) {
    if (name === '' || /[ \t-\r]$/.test(name)) return 'it is empty or ends in a space'
    if (/[\ud800-\udfff]/.test(name)) return 'it holds a character beyond U+FFFF'
    return name.length > 64 ? 'it is longer than 64 characters' : undefined
  },

  *describe(session, table) {
    const rows = yield* wait(
      session.query(
        `SELECT column_name AS a, column_type AS b, is_nullable AS c, column_default AS d, extra AS e, column_comment AS f FROM information_schema.columns WHERE ${isTable(table)} ORDER BY ordinal_position`,
      ),
    )
    if (rows.length === 0) return undefined
    // MariaDB's json is longtext with a check, which only the table's definition shows.
    const hasLongtext = rows.some((row) => String(row[1]) === 'longtext')
    const [created] = hasLongtext
      ? yield* wait(session.query(`SHOW CREATE TABLE ${tableSql(mysql, table)}`))
      : []
    return rows
      .filter((row) => !isAddedKey(row))
      .map(([name, declared, nullable, fallback, extra, comment]) => {
        // The session's `sql_mode` and `sql_quote_show_create` decide how the name is quoted there.
        const isJson = [quote(String(name)), doubleQuoted(String(name)), name].some((spelling) =>
          String(created?.[1]).includes(`CHECK (json_valid(${spelling}))`),
        )
        const type = isJson ? 'json' : String(declared).toLowerCase()
        const kind: Kind | undefined = commentedKind(comment)
        return {
          name: String(name),
          type,
          ...meaning(type),
          guard: /auto_increment/i.test(String(extra)) ? NO_ZERO : guardOf(String(declared)),
          ...(kind && { kind, isUntyped: kind === 'unknown' }),
          notNull: nullable === 'NO',
          hasDefault:
            (fallback !== null && String(fallback) !== 'NULL') ||
            /auto_increment|generated/i.test(String(extra)),
        }
      })
  },

  *tableFault(session, table) {
    const [row] = yield* wait(
      session.query(
        `SELECT engine AS a FROM information_schema.tables WHERE ${isTable(table)} AND engine IN (SELECT engine FROM information_schema.engines WHERE transactions = 'NO')`,
      ),
    )
    return (
      row &&
      `its engine, ${row[0]}, cannot undo a failed insert, so rows could be doubled. InnoDB can`
    )
  },

  tableNamesSql: 'SHOW TABLES',

  inferredType: (_, column) => ({ type: inferredType(column), after: [] }),
  retype: (table, column) => [
    `ALTER TABLE ${table} MODIFY ${quote(sqlNameOf(column))} ${inferredType(column)}`,
  ],

  comparable,
  insertVerb: (fields) =>
    fields.some(({ column, stored }) => isTimestamp(column, stored)) ? INSERT_IN_UTC : 'INSERT',

  equals({ column, stored }, value) {
    const name = comparable({ column, stored })
    if (stored.type === 'json')
      return `JSON_CONTAINS(${name}, ${value}) AND JSON_CONTAINS(${value}, ${name})`
    // The usual collations ignore case, accents and trailing spaces.
    if (column.kind !== 'string' || !/char|text/.test(stored.type))
      return `${name} = ${roundedAs(stored, value)}`
    return `CAST(CONVERT(${name} USING utf8mb4) AS BINARY) = CAST(${value} AS BINARY)`
  },

  mayEqual({ column, stored }, cell) {
    const { kind } = column
    const { type } = stored
    const name = quote(stored.name)
    if (kind === 'string' && stored.kind !== 'binary') {
      // Comparing the column itself can use an index, but fails on a character that its set lacks.
      return /^(?:varchar|\w*text)/.test(type) && /^[\w .-]*$/.test(cell as string)
        ? `${name} = ${text(cell as string)}`
        : `HEX(${mysql.select(stored, column)}) = '${hex(cell as string).toUpperCase()}'`
    }
    if (kind === 'date') {
      const time = datetimeText(cell as number)
      if (!type.startsWith('datetime') || !/^[1-8]/.test(time)) return undefined
      return `${name} BETWEEN CAST('${time}' AS datetime(6)) AND CAST('${time}999' AS datetime(6))`
    }
    if (/^double(?!\()/.test(type) && kind !== 'int64')
      return Number.isFinite(cell) ? `${name} = ${(cell as number).toExponential()}` : undefined
    const isWhole = typeof cell === 'bigint' || Number.isSafeInteger(cell)
    return /^(?:tiny|small|medium|big)?int/.test(type) && isWhole ? `${name} = ${cell}` : undefined
  },

  select: (stored, column) =>
    stored.kind === 'binary'
      ? `HEX(${quote(stored.name)})`
      : `CAST(${comparable({ column, stored })} AS CHAR CHARACTER SET utf8mb4)`,

  parse({ kind }, _, value) {
    return kind === 'binary' ? Buffer.from(String(value), 'hex') : String(value)
  },

  isRowError,
  lacksParent: (error) => /^ER_NO_REFERENCED_ROW(?:_2)?$/.test(codeOf(error) ?? ''),
  withSchemaLock,
  applyMigration: applyResumably,
  wasInterrupted,
  // mysql2 answers with [rows, fields].
  drizzleRows: (result) => (Array.isArray(result) ? result[0] : result),
}
