function words(text: string): string[] {
  return (
    text
      .normalize('NFC')
      .replace(/(\p{Ll}|\p{N})(\p{Lu})/gu, '$1 $2')
      .replace(/(\p{Lu})(\p{Lu}\p{Ll})/gu, '$1 $2')
      .match(/[\p{L}\p{M}\p{N}]+/gu) ?? []
  )
}

export function snakeCase(text: string): string {
  return words(text).join('_').toLowerCase()
}

/** Only ASCII, which is an identifier under every compiler target. It may be empty. */
export function pascalCase(text: string): string {
  return words(text.normalize('NFD').replace(/\p{M}/gu, ''))
    .map((word) => word.replace(/\W/g, '').replace(/^./, (first) => first.toUpperCase()))
    .join('')
}

/** A name as part of a file's name: no folder, no dot, and none that Windows keeps for a device. */
export function fileStem(name: string): string {
  const stem = name.replace(/[^\p{L}\p{M}\p{N}_-]/gu, '_')
  return [...stem.replace(/^(?:con|prn|aux|nul|com\d|lpt\d)$/i, '$&_')].slice(0, 64).join('')
}

/** `wanted`, or that with the first number that makes it new. The result is added to `taken`. */
export function claimName(wanted: string, taken: Set<string>): string {
  let name = wanted
  for (let number = 2; taken.has(name); number++) name = `${wanted}${number}`
  taken.add(name)
  return name
}
