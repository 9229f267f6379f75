// Tables can share an enum, and each has its own migrations, so every step here is safe to repeat.
import type { SqlEnum, SqlTable } from '../../generator/model/table.js'
import { postgres } from '../../runtime/backends/postgres/dialect.js'
import { tableSql } from '../../runtime/backends/table/dialect.js'

const { text } = postgres

function enumsOf(table: SqlTable | undefined): Map<string, SqlEnum> {
  return new Map(
    table?.columns.flatMap((column) =>
      column.enum ? [[tableSql(postgres, column.enum), column.enum]] : [],
    ),
  )
}

const list = (values: readonly string[]): string => `ARRAY[${values.map(text).join(', ')}]::text[]`

/**
 * Makes the type anew, and moves every column, default, check and index over to it. That is the only
 * way to remove or reorder members, or to use one that the same transaction added.
 */
function recreate(
  type: string,
  { values, namespace }: SqlEnum,
  removed: readonly string[],
): string {
  const old = tableSql(postgres, { name: '__outputter_old', namespace })
  return `DECLARE
  old_type regtype := ${text(type)};
  old_array regtype := ${text(`${type}[]`)};
  members text := (
    SELECT string_agg(quote_literal(enumlabel), ', ' ORDER BY array_position(${list(values)}, enumlabel::text), enumsortorder)
    FROM pg_enum WHERE enumtypid = old_type AND enumlabel <> ALL (${list(removed)}));
  drops text[];
  moves text[];
  adds text[];
  step text;
BEGIN
  SELECT array_agg(away), array_agg(back) INTO drops, adds FROM (
    SELECT format('ALTER TABLE %s ALTER %I DROP DEFAULT', attrelid::regclass, attname) AS away,
      format('ALTER TABLE %s ALTER %I SET DEFAULT %s', attrelid::regclass, attname, pg_get_expr(adbin, adrelid)) AS back
    FROM pg_attribute JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum WHERE atttypid IN (old_type, old_array)
    UNION SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname),
      format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(objid))
    FROM pg_depend JOIN pg_constraint ON classid = 'pg_constraint'::regclass AND objid = pg_constraint.oid WHERE refobjid IN (old_type, old_array)
    UNION SELECT format('DROP INDEX %s', indexrelid::regclass), pg_get_indexdef(indexrelid)
    FROM pg_depend JOIN pg_index ON classid = 'pg_class'::regclass AND objid = indexrelid AND objsubid = 0 WHERE refobjid IN (old_type, old_array)
  ) AS dependent;
  SELECT array_agg(format('ALTER TABLE %s ALTER %I TYPE %s USING %2$I::text::%3$s', attrelid::regclass, attname, atttypid::regtype)) INTO moves
  FROM pg_attribute JOIN pg_class ON pg_class.oid = attrelid
  WHERE atttypid IN (old_type, old_array) AND relkind IN ('r', 'p') AND attinhcount = 0;
  ALTER TYPE ${type} RENAME TO __outputter_old;
  EXECUTE format('CREATE TYPE %s AS ENUM (%s)', ${text(type)}, members);
  FOREACH step IN ARRAY coalesce(drops || moves || adds, '{}') LOOP EXECUTE step; END LOOP;
  DROP TYPE ${old};
END`
}

/** Brings the table's enums up to date. `building` has the statements that follow, and may use their members. */
export function enumStatements(
  before: SqlTable | undefined,
  after: SqlTable,
  building: readonly string[],
): string[] {
  const earlier = enumsOf(before)
  const sql = building.join('\n')
  return [...enumsOf(after)].flatMap(([type, sqlEnum]) => {
    const { values } = sqlEnum
    const old = earlier.get(type)?.values
    const added = values.flatMap((value, index) => {
      if (old?.includes(value)) return []
      const next = old && values.slice(index).find((other) => old.includes(other))
      return `ALTER TYPE ${type} ADD VALUE IF NOT EXISTS ${text(value)}${next === undefined ? '' : ` BEFORE ${text(next)}`}`
    })
    const statements = old
      ? added
      : [
          `IF to_regtype(${text(type)}) IS NULL THEN\n  CREATE TYPE ${type} AS ENUM (${values.map(text).join(', ')});\nELSE\n  ${added.join(';\n  ')};\nEND IF`,
        ]
    const remade = recreate(type, sqlEnum, old?.filter((value) => !values.includes(value)) ?? [])
    if (
      old &&
      JSON.stringify(values.filter((value) => old.includes(value))) !== JSON.stringify(old)
    )
      return [...statements, remade]
    const isConverted = sql.includes(`TYPE ${type}`)
    const used = values.filter(
      (value) => isConverted || sql.includes(text(value)) || sql.includes(`"${value}"`),
    )
    if (used.length === 0) return statements
    return [
      ...statements,
      `BEGIN\n  PERFORM ${list(used)}::${type}[];\nEXCEPTION WHEN unsafe_new_enum_value_usage THEN\n${remade};\nEND`,
    ]
  })
}
