// The generated folder: what its files are called, what earlier runs left there, and how it imports.
import { existsSync, readdirSync } from 'node:fs'
import { dirname, join, relative, resolve, sep } from 'node:path'
import { ts } from 'ts-morph'
import { LEDGER } from '../../runtime/backends/table/ledger.js'
import { quoted } from '../../runtime/core/error.js'
import { unless } from '../../runtime/system/io.js'
import { isGenerated, keptFlagsIn } from '../../templates/code.js'
import { readStored } from '../plan/folder.js'

/** A path, and the text that it is to hold. Undefined if the file is to be removed. */
export type File = [path: string, text: string | undefined]

const PACKAGE = `${JSON.stringify({ generator: 'outputter-gen', type: 'module' }, null, 2)}\n`

/** A file's text if the generator wrote it. What cannot be read is reported when it is to be replaced. */
function ownText(path: string): string | undefined {
  try {
    const text = readStored(path)
    return text !== undefined && isGenerated(text) ? text : undefined
  } catch {
    return undefined
  }
}

/** The first of these files in a folder, or in the nearest folder above it that has one. */
function nearest(folder: string, names: readonly string[]): string | undefined {
  const path = names.map((name) => join(folder, name)).find((each) => existsSync(each))
  return path ?? (dirname(folder) === folder ? undefined : nearest(dirname(folder), names))
}

function compilerOptionsIn(tsconfig: string): ts.CompilerOptions {
  const host = { ...ts.sys, readDirectory: () => [], onUnRecoverableConfigFileDiagnostic() {} }
  return ts.getParsedCommandLineOfConfigFile(tsconfig, {}, host)?.options ?? {}
}

export class GeneratedFolder {
  private namesTypeScript: boolean | undefined

  constructor(readonly path: string) {}

  /** The flags that a table's module was generated with, and that hold until they are turned off. */
  keptFlags(stem: string): string[] {
    const text = this.moduleText(stem)
    if (text === undefined) return []
    // This flag needs no place in the header: every migration that a module embeds names the ledger.
    return [...keptFlagsIn(text), ...(text.includes(LEDGER) ? [] : ['--no-migrations'])]
  }

  /** The module that an earlier run wrote for a table, if there is one. */
  moduleText(stem: string): string | undefined {
    const javaScript = ownText(join(this.path, `${stem}.js`))
    // Without --js in its header, a .js file is one that the user's compiler made.
    const isOwn = keptFlagsIn(javaScript ?? '').includes('--js')
    return isOwn ? javaScript : ownText(join(this.path, `${stem}.ts`))
  }

  has(name: string): boolean {
    return ['.ts', '.d.ts'].some((ending) => existsSync(join(this.path, name + ending)))
  }

  /** Removes those of these files that the generator wrote. */
  removing(...names: string[]): File[] {
    const paths = names.map((name) => join(this.path, name))
    return paths.filter((path) => ownText(path) !== undefined).map((path) => [path, undefined])
  }

  /**
   * How a file here imports one at `path`. The compiler wants `.js` for a `.ts` file, unless it is
   * told otherwise. Deno and Node's type stripping want the real name, and so does plain JavaScript.
   */
  specifierOf(path: string, isFromJavaScript: boolean): string {
    const posix = relative(resolve(this.path), path).split(sep).join('/')
    const real = posix.startsWith('../') ? posix : `./${posix}`
    if (!/\.[cm]?ts$/.test(real) || isFromJavaScript) return real
    if (this.namesTypeScript === undefined) {
      const config = nearest(resolve(this.path), ['deno.json', 'deno.jsonc', 'tsconfig.json'])
      const options = config?.endsWith('tsconfig.json') ? compilerOptionsIn(config) : undefined
      this.namesTypeScript = options
        ? !!(options.allowImportingTsExtensions || options.rewriteRelativeImportExtensions)
        : config !== undefined
    }
    return this.namesTypeScript ? real : real.replace(/ts$/, 'js')
  }

  /**
   * Node takes a .js file for an ES module only if the nearest package.json says so. Where that of the
   * project does not, the folder gets its own, unless that would change the meaning of the user's files.
   */
  markingAsModules(warnings: string[]): File[] {
    const path = join(this.path, 'package.json')
    if (ownText(path) !== undefined) return [[path, PACKAGE]]
    const manifest = nearest(resolve(this.path), ['package.json'])
    const { config } = manifest ? ts.readConfigFile(manifest, ts.sys.readFile) : { config: {} }
    if (config?.type === 'module') return []
    const isUsers = (name: string): boolean =>
      name !== 'migrations' && !name.startsWith('.') && ownText(join(this.path, name)) === undefined
    if (!this.fileNames().some(isUsers)) return [[path, PACKAGE]]
    warnings.push(
      `The files are ES modules, but ${quoted(this.path)} is not in a package with "type": "module". Add that to package.json, or give them a folder of their own with --out.`,
    )
    return []
  }

  /** Removes the folder's package.json, once no module but these is JavaScript. */
  unmarking(stems: readonly string[]): File[] {
    const others = this.fileNames()
      .filter((name) => name.endsWith('.js'))
      .map((name) => name.slice(0, -3))
      .filter((stem) => !stems.includes(stem))
    const isNeeded = others.some((stem) => this.keptFlags(stem).includes('--js'))
    return isNeeded ? [] : this.removing('package.json')
  }

  private fileNames(): string[] {
    return unless(['ENOENT', 'ENOTDIR'], () => readdirSync(this.path)) ?? []
  }
}
