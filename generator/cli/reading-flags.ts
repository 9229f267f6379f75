// The flags of `infer` and `show`. Each command loads its code when it runs.
import { type Command, InvalidArgumentError, Option } from 'commander'
import { examples } from './terminal.js'

function lineNumber(text: string): number {
  if (/^\d{1,9}$/.test(text)) return Number(text)
  throw new InvalidArgumentError("Give the header's line, counting from 1, or 0 for no header.")
}

function readingCommand(program: Command, name: string, argument: string): Command {
  return program
    .command(name)
    .argument(
      argument,
      'a CSV, TSV, JSONL, Parquet or SQLite file, a dataset folder, or a database URL',
    )
    .option('--table <name>', 'the table to read, if a database has several')
    .addOption(
      new Option('--format <format>', "overrides the file's extension").choices([
        'csv',
        'tsv',
        'jsonl',
        'parquet',
      ]),
    )
    .option('--separator <text>', 'between the fields of a CSV file (default: detected)')
    .option(
      '--header-line <n>',
      "the line of a CSV file's header, from 1, or 0 for none (default: detected)",
      lineNumber,
    )
}

/** `run` runs a command, and keeps the exit code that it gives. */
export function addReadingCommands(
  program: Command,
  run: (command: () => Promise<number>) => Promise<void>,
): void {
  readingCommand(program, 'infer', '<file>')
    .description('print a JSON Schema for stored rows')
    .addHelpText('after', examples('infer old.csv > schema.json', 'infer runs.db --table steps'))
    .action((target, options) =>
      run(async () => (await import('./infer.js')).inferCommand(target, options)),
    )

  readingCommand(program, 'show', '<target>')
    .description('summarise stored rows, also while a run is writing them')
    .option('--follow', 'keep it live, with rows a second')
    .option('--json', 'print JSON, for scripts; with --follow, one line for each update')
    .addHelpText(
      'after',
      examples('show runs.csv', 'show runs.db --table steps --follow', 'show runs/ --json'),
    )
    .action((target, options) =>
      run(async () => (await import('./show.js')).showCommand(target, options)),
    )
}
