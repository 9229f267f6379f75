import { DuckDBInstance } from '@duckdb/node-api'

const instance = await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false' })
const connection = await instance.connect()

/** The rows that a statement gives in DuckDB, as plain objects. */
export const query = async (sql) => (await connection.runAndReadAll(sql)).getRowObjectsJS()

/** The same by column, as `toColumns` gives a frame. */
export const queryColumns = async (sql) =>
  (await connection.runAndReadAll(sql)).getColumnsObjectJS()

export const typesOf = async (source) =>
  (await query(`DESCRIBE FROM ${source}`)).map((row) => row.column_type)
