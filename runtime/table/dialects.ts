import type { DialectName } from '../definition.js'
import type { Dialect } from './dialect.js'
import { mysql } from './mysql/dialect.js'
import { postgres } from './postgres/dialect.js'
import { sqlite } from './sqlite/dialect.js'

export const DIALECTS: Record<DialectName, Dialect> = { sqlite, postgres, mysql }
