import {
  IndentationText,
  Project,
  type StatementStructures,
  StructureKind,
  type WriterFunction,
} from 'ts-morph'
import { commentText, header, keptFlagsLine } from './code.js'

/** Text stands as it is. */
export type Statement = string | StatementStructures | WriterFunction

/** As a structure, its later lines would get a hanging indent. */
export function constant(
  name: string,
  initializer: string,
  more: { type?: string; doc?: string | undefined; isExported?: boolean } = {},
): WriterFunction {
  const { type, doc, isExported } = more
  return (writer) => {
    if (doc) writer.writeLine(docComment(doc))
    writer
      .conditionalWrite(isExported, 'export ')
      .write(`const ${name}`)
      .conditionalWrite(type !== undefined, `: ${type}`)
      .write(` = ${initializer};`)
  }
}

export function docComment(text: string, indent = ''): string {
  const lines = commentText(text).split('\n')
  if (lines.length === 1) return `${indent}/** ${lines[0]} */`
  return ['/**', ...lines.map((line) => ` * ${line}`.trimEnd()), ' */']
    .map((line) => indent + line)
    .join('\n')
}

export function importOf(
  moduleSpecifier: string,
  values: readonly string[],
  types: readonly string[] = [],
): StatementStructures {
  const isTypeOnly = values.length === 0
  const namedImports = [
    ...values.map((name) => ({ name })),
    ...types.map((name) => ({ name, isTypeOnly: !isTypeOnly })),
  ]
  return { kind: StructureKind.ImportDeclaration, moduleSpecifier, namedImports, isTypeOnly }
}

let project: Project | undefined
let filesMade = 0

function withFile<T>(
  content: string | { statements: Statement[] },
  use: (file: ReturnType<Project['createSourceFile']>) => T,
): T {
  project ??= new Project({
    useInMemoryFileSystem: true,
    skipLoadingLibFiles: true,
    manipulationSettings: { indentationText: IndentationText.TwoSpaces },
  })
  // The formatter remembers a file by its name, also after it is removed.
  const file = project.createSourceFile(`${filesMade++}.ts`, content)
  try {
    return use(file)
  } finally {
    project.removeSourceFile(file)
  }
}

/** A file of these sections, with a blank line between them. */
export function sourceFile(
  sections: readonly (Statement | readonly Statement[])[],
  keptFlags: readonly string[] = [],
): string {
  const texts = sections.map((section) =>
    typeof section === 'string'
      ? section
      : withFile({ statements: [section].flat() }, (file) => file.getFullText().trim()),
  )
  return `${header('//')}${keptFlagsLine(keptFlags)}\n${texts.join('\n\n')}\n`
}

/** Lays out type declarations, which come from json-schema-to-typescript with no indentation. */
export function formatted(declarations: string): string {
  return withFile(declarations, (file) => {
    file.formatText({ indentSize: 2, semicolons: 'insert' as never })
    return file
      .getFullText()
      .replace(/[ \t]+$/gm, '')
      .replace(/\n{2,}(?=\s*[}|&)\]])/g, '\n')
      .trim()
  })
}
