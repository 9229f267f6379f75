#!/usr/bin/env node
// The command line. Each command loads its code when it runs, so that --help is instant.
import { createRequire } from 'node:module'
import { Command, CommanderError, InvalidArgumentError, Option } from 'commander'
import { DIALECT_NAMES } from '../model/dialects.js'
import type { GenerateOptions } from '../options.js'
import { addReadingCommands } from './reading-flags.js'
import { BAD_USAGE, DONE, examples, exitCodeOf, print, printableLines } from './terminal.js'

const { version } = createRequire(import.meta.url)('../../../package.json')

const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value]

const DIALECT_SPELLINGS = new Map([
  ['postgresql', 'postgres'],
  ['pg', 'postgres'],
  ['mariadb', 'mysql'],
])

function dialects(list: string, earlier: string[] = []): string[] {
  const names = list.split(',').map((name) => name.trim().toLowerCase())
  const known = names.map((name) => DIALECT_SPELLINGS.get(name) ?? name)
  if (known.every((name) => DIALECT_NAMES.includes(name as never))) return [...earlier, ...known]
  throw new InvalidArgumentError(`Choose from ${DIALECT_NAMES.join(', ')}.`)
}

/** A backslash keeps an equals sign in a name. */
function renames(pair: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [from, to, ...rest] = pair.split(/(?<!\\)=/).map((name) => name.replaceAll('\\=', '='))
  if (from === undefined || to === undefined || rest.length > 0)
    throw new InvalidArgumentError('Write OLD=NEW, and \\= for an equals sign in a name.')
  if (Object.hasOwn(earlier, from)) throw new InvalidArgumentError('That column is renamed twice.')
  return { ...earlier, [from]: to }
}

let exitCode = DONE
const run = async (command: () => Promise<number>): Promise<void> => {
  exitCode = await exitCodeOf(command)
}

const program = new Command('outputter-gen')
  .description(
    'Generates a typed out(row) sink and its migrations from a JSON Schema, a zod, ArkType, Valibot or TypeBox schema, or a drizzle table.',
  )
  .version(version)
  .enablePositionalOptions()
  .exitOverride()
  .configureOutput({ writeOut: print, outputError: (text, write) => write(printableLines(text)) })
  .showHelpAfterError('Run with --help for the flags and some examples.')
  .argument(
    '[schema...]',
    'JSON Schema files (.json, .yaml), or code that exports schemas or tables (.ts, .js)',
  )
  .option('--out <dir>', 'the folder to write to', 'generated')
  .option('--name <name>', "the table and module name (default: the schema's title or file name)")
  .option('--table <name>', 'the one table to take from a .ts or .js file')
  .option('--dialect <list>', 'sqlite (default), postgres, mysql, comma-separated', dialects)
  .option('--casing <casing>', 'snake_case or camelCase (default: as in drizzle.config)')
  .option('--flatten', 'store nested objects and tuples as plain columns; later runs keep this')
  .option('--no-flatten', 'go back to storing them as JSON')
  .option('--js', 'write .js and .d.ts in place of .ts; later runs keep this')
  .option('--no-js', 'go back to .ts')
  .option('--rename <old=new>', 'a column has a new name', renames)
  .option('--drop <column>', "a column's stored values may be deleted", repeated)
  .option('--cast <column>', "a column's type may narrow", repeated)
  .option('--migrations', 'go back to writing migrations')
  .option('--no-migrations', 'for a table that another tool migrates; later runs keep this')
  .option('--check', 'write nothing, and exit 1 with a diff if a file is stale')
  .addOption(new Option('--watch', 'generate again on change').conflicts('check'))
  .addHelpText(
    'after',
    `${examples('schema.json', 'schema.json --dialect sqlite,postgres --rename energy=power', 'schema.ts --table runs', 'schema.ts --flatten --js', 'migrate runs.db', 'infer old.csv > schema.json', 'show runs.db --follow', 'convert runs.db runs.parquet')}\n\nExit codes: 0 done, 1 bad input or stale, 2 bad usage.`,
  )
  .action((inputs: string[], { watch, ...options }: GenerateOptions & { watch?: boolean }) => {
    if (inputs.length === 0) program.help({ error: true })
    return run(async () =>
      watch
        ? (await import('./watch.js')).watchCommand(inputs, options)
        : (await import('./generate.js')).generateCommand(inputs, options),
    )
  })

program
  .command('migrate')
  .description('apply pending migrations to a database')
  .argument('<target>', 'a SQLite file, or a postgres:// or mysql:// URL')
  .option('--out <dir>', 'the folder that was generated', 'generated')
  .option('--dry-run', 'list what is pending, and change nothing')
  .addHelpText(
    'after',
    examples('migrate runs.db', 'migrate postgres://localhost/results --dry-run'),
  )
  .action((target, options) =>
    run(async () => (await import('./migrate.js')).migrateCommand(target, options)),
  )

addReadingCommands(program, run)

let usersProgram: [file: string, args: string[]] | undefined
program
  .command('run')
  .description("run a TypeScript or JavaScript program, with its tsconfig's path aliases")
  .argument('<file>', 'the program')
  .argument('[arguments...]', 'what the program finds in process.argv')
  .passThroughOptions()
  .addHelpText('after', examples('run sim.ts', 'run sweep.ts --seeds 10'))
  .action((file, args) => {
    usersProgram = [file, args]
  })

try {
  await program.parseAsync()
} catch (error) {
  if (!(error instanceof CommanderError)) throw error
  exitCode = error.exitCode === 0 ? DONE : BAD_USAGE
}
if (usersProgram) await (await import('./run.js')).runProgram(...usersProgram)
// A drizzle file may have opened a connection, which would keep the process alive.
else process.exit(exitCode)
