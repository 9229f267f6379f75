// Tells a file that Prettier, Biome or another formatter has rewritten from one that says something else.
import { isDeepStrictEqual } from 'node:util'
import { ts } from 'ts-morph'

/** What stands in for a node that only groups: brackets, a block of one statement, a leading `|`. */
function ungrouped(node: ts.Node): ts.Node | undefined {
  if (ts.isParenthesizedExpression(node)) return node.expression
  if (ts.isParenthesizedTypeNode(node)) return node.type
  if (ts.isBlock(node) && node.statements.length === 1) return node.statements[0]
  const isList = ts.isUnionTypeNode(node) || ts.isIntersectionTypeNode(node)
  return isList && node.types.length === 1 ? node.types[0] : undefined
}

const isEmptyExport = (node: ts.Node): boolean =>
  ts.isExportDeclaration(node) &&
  !!node.exportClause &&
  ts.isNamedExports(node.exportClause) &&
  node.exportClause.elements.length === 0

/** A node's meaning as text. Quotes, semicolons, trailing commas and layout leave no trace in it. */
function meaningOf(node: ts.Node, isKey = false): string {
  const inner = ungrouped(node)
  if (inner) return meaningOf(inner)
  // Biome removes the `export {}` of a .d.ts file.
  if (ts.isEmptyStatement(node) || isEmptyExport(node)) return ''
  if (ts.isIdentifier(node)) return isKey ? JSON.stringify(node.text) : node.text
  if (ts.isStringLiteralLike(node)) return JSON.stringify(node.text)
  if (ts.isNumericLiteral(node)) return isKey ? JSON.stringify(node.text) : node.text
  const { name, propertyName, operator, isTypeOnly, phaseModifier } = node as unknown as Record<
    string,
    unknown
  >
  const hasKey = ts.isPropertyAssignment(node) || ts.isPropertySignature(node)
  const parts: string[] = []
  ts.forEachChild(node, (child) => {
    parts.push(meaningOf(child, child === propertyName || (hasKey && child === name)))
  })
  // Formatters sort imports.
  if (ts.isNamedImports(node)) parts.sort()
  return `${node.kind}${operator ?? ''}${isTypeOnly || phaseModifier ? 'type' : ''}(${parts.filter(Boolean).join()})`
}

/** The words of every comment, since descriptions and flags are kept in them. */
function commentWords(file: ts.SourceFile): string {
  const comments = new Map<number, string>()
  const visit = (node: ts.Node): void => {
    for (const { pos, end } of ts.getLeadingCommentRanges(file.text, node.pos) ?? [])
      comments.set(pos, file.text.slice(pos, end))
    ts.forEachChild(node, visit)
  }
  visit(file)
  return [...comments.values()]
    .map((comment) => comment.replace(/^\/[/*]+|\*\/$|^\s*\*(?!\/)/gm, ''))
    .join(' ')
    .replace(/\s+/g, ' ')
}

function meaningOfCode(path: string, text: string): unknown {
  const file = ts.createSourceFile(path, text, ts.ScriptTarget.Latest)
  // The parser repairs broken code, which must not pass for the original.
  const { parseDiagnostics } = file as { parseDiagnostics?: readonly unknown[] }
  const meanings = (nodes: readonly ts.Node[]): string[] => nodes.map((node) => meaningOf(node))
  return [
    parseDiagnostics?.length,
    meanings(file.statements.filter(ts.isImportDeclaration)).sort(),
    meanings(file.statements.filter((each) => !ts.isImportDeclaration(each))).filter(Boolean),
    commentWords(file),
  ]
}

/** Whether two versions of a generated file differ in nothing but their formatting. */
export function meanTheSame(path: string, a: string, b: string): boolean {
  if (/\.[jt]s$/.test(path))
    return isDeepStrictEqual(meaningOfCode(path, a), meaningOfCode(path, b))
  try {
    return path.endsWith('.json') && isDeepStrictEqual(JSON.parse(a), JSON.parse(b))
  } catch {
    return false
  }
}
