// Reads drizzle.config. It is not run, since that often needs secrets.
import { existsSync, readdirSync, realpathSync } from 'node:fs'
import { dirname, isAbsolute, join, resolve, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Node, Project, type SourceFile, SyntaxKind } from 'ts-morph'
import { codeOf, OutputterError, quoted } from '../../../runtime/core/error.js'
import { unless } from '../../../runtime/system/io.js'
import { badSchema, readText } from '../document.js'
import { isUsersFile, jitiFor } from '../jiti.js'

const CASINGS = ['snake_case', 'camelCase'] as const
export type Casing = (typeof CASINGS)[number]

function parsed(path: string): SourceFile {
  const text = path.endsWith('.json') ? `(${readText(path)}\n)` : readText(path)
  return new Project({ useInMemoryFileSystem: true }).createSourceFile('file.ts', text)
}

const isCalled = (node: Node | undefined, name: string): boolean =>
  (Node.isPropertyAssignment(node) || Node.isShorthandPropertyAssignment(node)) &&
  node.getName().replace(/["']/g, '') === name

/** A setting's expression, or the one that its variable has. `section` has another setting of that name. */
function settingIn(file: SourceFile, name: string, section: string): Node | undefined {
  const setting = file.getFirstDescendant(
    (node) => isCalled(node, name) && !isCalled(node.getParent()?.getParent(), section),
  )
  const given = setting?.asKind(SyntaxKind.PropertyAssignment)?.getInitializer() ?? setting
  return given && (file.getVariableDeclaration(given.getText())?.getInitializer() ?? given)
}

function casingIn(config: string): Casing | undefined {
  const value = settingIn(parsed(config), 'casing', 'introspect')?.getText() ?? 'undefined'
  const named = CASINGS.filter((casing) => value.includes(casing))
  if (named.length === 1 || value === 'undefined') return named[0]
  throw badSchema(
    `The casing in ${quoted(config)} cannot be told without running it. Pass --casing ${CASINGS.join(' or ')}.`,
  )
}

/** The `casing` of the nearest drizzle.config. */
export function configuredCasing(path: string, sources: Set<string>): Casing | undefined {
  for (let folder = dirname(resolve(path)); ; folder = dirname(folder)) {
    const config = ['ts', 'mts', 'cts', 'js', 'mjs', 'cjs', 'json']
      .map((ending) => join(folder, `drizzle.config.${ending}`))
      .find((file) => existsSync(file))
    if (config) {
      sources.add(config)
      return casingIn(config)
    }
    if (existsSync(join(folder, 'package.json')) || dirname(folder) === folder) return undefined
  }
}

/** The usual name, and those of further configs, such as drizzle.prod.config.ts. */
const CONFIG_NAME = /^drizzle\b(?:.*\.)?config\b.*\.(?:[cm]?[jt]s|json)$/i

function configsAbove(path: string): string[] {
  const folder = dirname(path)
  if (folder === path) return []
  const names = unless(['ENOENT', 'EACCES', 'EPERM'], () => readdirSync(folder)) ?? []
  const own = names.filter((name) => CONFIG_NAME.test(name)).map((name) => join(folder, name))
  return [...own, ...configsAbove(folder)]
}

/** The text of a literal, or of each in a list. Undefined if it takes running to tell. */
function textsOf(node: Node): string[] | undefined {
  if (Node.isStringLiteral(node) || Node.isNoSubstitutionTemplateLiteral(node))
    return [node.getLiteralText()]
  if (Node.isAsExpression(node)) return textsOf(node.getExpression())
  if (!Node.isArrayLiteralExpression(node)) return undefined
  const lists = node.getElements().map(textsOf)
  return lists.includes(undefined) ? undefined : (lists.flat() as string[])
}

/** As drizzle-kit takes them: each is a glob, and a folder stands for the files right inside it. */
function filesMatching(patterns: readonly string[], folder: string): string[] {
  const base = folder.replaceAll(sep, '/').replace(/[()[\]{}*?]/g, '[$&]')
  const globs = patterns
    .map((pattern) => pattern.replaceAll('\\', '/').replace(/\/$/, ''))
    .map((pattern) => (isAbsolute(pattern) ? pattern : `${base}/${pattern}`))
    .flatMap((glob) => [glob, `${glob}/*`])
  return new Project()
    .getFileSystem()
    .globSync(globs)
    .filter((file) => /\.[cm]?[jt]s$/.test(file))
}

/** The modules whose exports a file passes on, as an index.ts does. */
function reexportedBy(path: string): string[] {
  const file = parsed(path)
  const exports = file.getExportDeclarations().filter((each) => !each.isTypeOnly())
  const names = exports.flatMap((each) => each.getNamedExports().map((name) => name.getName()))
  const imports = file
    .getImportDeclarations()
    .filter((each) => each.getNamedImports().some((name) => names.includes(name.getName())))
  const specifiers = [...exports, ...imports].flatMap(
    (each) => each.getModuleSpecifierValue() ?? [],
  )
  if (specifiers.length === 0) return []
  const jiti = jitiFor(path, { isCached: false, onFile() {} })
  return specifiers
    .flatMap((specifier) => jiti.esmResolve(specifier, { try: true }) ?? [])
    .map((found) => (found.startsWith('file:') ? fileURLToPath(found) : found))
    .filter((found) => isAbsolute(found) && isUsersFile(found))
}

function withReexported(paths: readonly string[]): Set<string> {
  const files = new Set(paths.map((path) => realpathSync(path)))
  for (const file of files) for (const next of reexportedBy(file)) files.add(realpathSync(next))
  return files
}

/** Undefined if that cannot be told without running the config. */
function covers(config: string, path: string): boolean | undefined {
  try {
    const setting = settingIn(parsed(config), 'schema', 'migrations')
    const patterns = setting && textsOf(setting)
    if (!patterns) return undefined
    const covered = withReexported(filesMatching(patterns, dirname(config)))
    return [...withReexported([path])].some((file) => covered.has(file))
  } catch (error) {
    // A file that cannot be read is for drizzle-kit to complain of.
    if (error instanceof OutputterError || codeOf(error)) return undefined
    throw error
  }
}

/** A config whose `schema` has this file's tables, or else one in a folder above the file that may. */
export function coverageOf(path: string): { config: string; isSure: boolean } | undefined {
  if (!existsSync(path)) return undefined
  const above = configsAbove(path)
  // drizzle-kit runs where its config is, and the schema may be in another package.
  const configs = new Set([...above, ...configsAbove(resolve('drizzle.config.ts'))])
  const answers = [...configs].map((config) => ({ config, answer: covers(config, path) }))
  const found =
    answers.find(({ answer }) => answer) ??
    answers.find(({ config, answer }) => answer === undefined && above.includes(config))
  return found && { config: found.config, isSure: found.answer === true }
}
