// For --js: a generated file without its types.
import { ts } from 'ts-morph'

/** `declarations` names the .d.ts file beside it, which Deno finds only through such a comment. */
export function withoutTypes(typescript: string, declarations: string): string {
  const headerEnd = typescript.indexOf('\n\n') + 1
  const { outputText } = ts.transpileModule(typescript.slice(headerEnd), {
    compilerOptions: {
      target: ts.ScriptTarget.ES2022,
      module: ts.ModuleKind.ESNext,
      newLine: ts.NewLineKind.LineFeed,
    },
  })
  // The compiler drops the blank lines between statements.
  const { statements } = ts.createSourceFile('module.js', outputText, ts.ScriptTarget.ES2022)
  const body = statements.map(({ pos, end }) => outputText.slice(pos, end).trim()).join('\n\n')
  return `${typescript.slice(0, headerEnd)}// @ts-self-types="./${declarations}"\n\n${body}\n`
}
