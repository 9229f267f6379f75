import { basename } from 'node:path'
import { printable } from '../../runtime/core/error.js'
import { warn } from '../../runtime/system/io.js'
import { generateFrom } from '../generate.js'
import type { GenerateOptions } from '../options.js'
import { BAD_INPUT, DONE, print, printableLines } from './terminal.js'

function listed(names: readonly string[]): string {
  return printable(
    names.length > 4
      ? `${names.slice(0, 3).join(', ')} and ${names.length - 3} more`
      : names.join(', '),
  )
}

export async function generateCommand(
  inputs: readonly string[],
  options: GenerateOptions,
  sources = new Set<string>(),
): Promise<number> {
  const { modules, changed, diff, warnings } = await generateFrom(inputs, options, sources)
  for (const warning of warnings) warn(`warning: ${warning}`)
  if (changed.length === 0) print(`Up to date: ${listed(modules)}\n`)
  else if (options.check) {
    print(printableLines(diff))
    warn(`Stale or missing: ${listed(changed)}. Run the command without --check.`)
    return BAD_INPUT
  } else {
    const migrations = [
      ...new Set(changed.filter((path) => path.endsWith('.sql')).map((path) => basename(path))),
    ]
    print(
      `Generated ${listed(modules)}${migrations.length > 0 ? ` and migration ${listed(migrations)}` : ''}\n`,
    )
  }
  return DONE
}
