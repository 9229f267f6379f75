// A database's tables as the engine describes them, in a form that two databases can be compared by.
const OURS = /^(?:__outputter|__drizzle|sqlite_)/

const QUERIES = {
  sqlite: [
    `SELECT m.name AS t, c.name, lower(c.type) AS type, c."notnull" AS required, c.pk, c.hidden, m.sql LIKE '%AUTOINCREMENT%' AS counts,
      replace(replace(replace(c.dflt_value, 'true', '1'), '(', ''), ')', '') AS fallback
    FROM sqlite_master m, pragma_table_xinfo(m.name) c WHERE m.type = 'table'`,
    `SELECT m.name AS t, i.name, i."unique", i.partial, c.seqno, c.name AS part
    FROM sqlite_master m, pragma_index_list(m.name) i, pragma_index_info(i.name) c WHERE m.type = 'table'`,
    `SELECT m.name AS t, k."table", k."from", k."to", k.on_update, k.on_delete
    FROM sqlite_master m, pragma_foreign_key_list(m.name) k WHERE m.type = 'table'`,
  ],
  postgres: [
    `SELECT table_name AS t, table_schema, column_name, udt_name, character_maximum_length, numeric_precision, numeric_scale, datetime_precision,
      is_nullable = 'NO' AS required, column_default, identity_generation, identity_start, generation_expression
    FROM information_schema.columns WHERE table_schema !~ '^pg_|^information'`,
    `SELECT relname AS t, conname, pg_get_constraintdef(k.oid) FROM pg_constraint k JOIN pg_class c ON c.oid = conrelid
    WHERE contype <> 'n' AND connamespace::regnamespace::text !~ '^pg_|^information'`,
    "SELECT tablename AS t, indexdef FROM pg_indexes WHERE schemaname !~ '^pg_'",
    "SELECT enumtypid::regtype::text AS t, string_agg(enumlabel, ',' ORDER BY enumsortorder) FROM pg_enum GROUP BY 1",
  ],
  mysql: [
    `SELECT table_name AS t, column_name, column_type, is_nullable = 'NO' AS required, column_default, extra, generation_expression
    FROM information_schema.columns WHERE table_schema = DATABASE()`,
    'SELECT table_name AS t, index_name, non_unique, seq_in_index, column_name FROM information_schema.statistics WHERE table_schema = DATABASE()',
    'SELECT table_name AS t, constraint_name, constraint_type FROM information_schema.table_constraints WHERE table_schema = DATABASE()',
    'SELECT table_name AS t, referenced_table_name, update_rule, delete_rule FROM information_schema.referential_constraints WHERE constraint_schema = DATABASE()',
  ],
}

export async function catalogue(dialect, { query }, { withNullability = true } = {}) {
  const lines = []
  for (const sql of QUERIES[dialect]) {
    for (const row of await query(sql)) {
      if (!withNullability) {
        delete row.required
        if (row.column_default === 'NULL') row.column_default = null
      }
      // MySQL's two names for refusing.
      if (!OURS.test(row.t)) lines.push(JSON.stringify(row).replaceAll('NO ACTION', 'RESTRICT'))
    }
  }
  return lines.sort()
}
