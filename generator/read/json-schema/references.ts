// Finds what a $ref names: in its own file, under an $id or an anchor, or in a file nearby.
import { existsSync } from 'node:fs'
import { isAbsolute, posix, relative, resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { type OutputterError, printable, quoted } from '../../../runtime/core/error.js'
import { badSchema, type Json, type JsonObject, readDocument } from '../document.js'

/** A value, and where it stands. */
export interface Located {
  readonly value: Json
  readonly file: string
  readonly pointer: string
  /** The URL that references inside it are relative to. */
  readonly base: string
}

export function faultIn({ file, pointer }: Located, message: string): OutputterError {
  return badSchema(`${quoted(file)} at #${printable(pointer)}: ${message}`)
}

/** Keywords that hold data, in which an `$id` is not one. */
const DATA = new Set(['const', 'default', 'enum', 'example', 'examples'])
const BY_NAME = new Set(['properties', 'definitions', '$defs', 'patternProperties', 'schemas'])

function idOf(value: Json): string | undefined {
  const id = value instanceof Map ? (value.get('$id') ?? value.get('id')) : undefined
  return typeof id === 'string' ? id : undefined
}

/** Also resolves against a base with no path, such as a URN. */
function resolved(reference: string, base: string): URL | undefined {
  if (URL.canParse(reference, base)) return new URL(reference, base)
  return URL.canParse(reference, 'urn-relative:/')
    ? new URL(reference, 'urn-relative:/')
    : undefined
}

const withoutFragment = (url: URL): string => url.href.replace(/#.*$/s, '')

function baseOf(value: Json, outer: string): string {
  const id = idOf(value)
  const url = id === undefined ? undefined : resolved(id, outer)
  return url ? withoutFragment(url) : outer
}

export function child(parent: Located, key: string | number): Located | undefined {
  const { value: outer, file, pointer, base } = parent
  const value =
    outer instanceof Map
      ? outer.get(String(key))
      : Array.isArray(outer)
        ? outer[Number(key)]
        : undefined
  if (value === undefined) return undefined
  const escaped = String(key).replaceAll('~', '~0').replaceAll('/', '~1')
  return { value, file, pointer: `${pointer}/${escaped}`, base: baseOf(value, base) }
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

export class References {
  /** By URL: files, `$id`s and anchors. */
  private readonly known = new Map<string, Located>()

  /** `sources` gains each file that is read. */
  constructor(private readonly sources: Set<string>) {}

  open(file: string): Located {
    const known = this.known.get(pathToFileURL(file).href)
    if (known) return known
    this.sources.add(resolve(file))
    return this.adopt(file, readDocument(file))
  }

  /** Takes a value as the document of `file`. The `$id`s of one that was taken before stay known. */
  adopt(file: string, value: Json): Located {
    const url = pathToFileURL(file).href
    const root = { value, file, pointer: '', base: baseOf(value, url) }
    this.known.set(url, root)
    this.register(root, false)
    return root
  }

  follow(from: Located, reference: string): Located {
    const fault = (reason: string): OutputterError =>
      faultIn(from, `the reference ${quoted(reference)} ${reason}`)
    const [address = '', ...rest] = reference.split('#')
    const fragment = decoded(rest.join('#'))
    const url = address === '' ? from.base : resolved(address, from.base)?.href
    const resource = url && (this.known.get(url) ?? this.openNearby(from, address, url))
    if (!resource) {
      throw fault(
        /^https?:/i.test(address)
          ? 'is on the network, which is never used. Save that schema beside this one, and refer to the file.'
          : 'names no file or $id. Correct its path, which is relative to this file.',
      )
    }
    // Bundlers move a schema under $defs with its $id, and leave its pointers as they were.
    const target =
      this.within(resource, fragment) ??
      (address === '' ? this.within(this.open(from.file), fragment) : undefined)
    if (!target) throw fault('leads nowhere. Correct it, or add what it names.')
    return target
  }

  private within(resource: Located, fragment: string): Located | undefined {
    if (fragment !== '' && !fragment.startsWith('/'))
      return this.known.get(`${resource.base}#${fragment}`)
    let target: Located | undefined = resource
    for (const key of fragment.split('/').slice(1))
      target &&= child(target, key.replaceAll('~1', '/').replaceAll('~0', '~'))
    return target
  }

  /** Under an https `$id`, files are taken to lie as their URLs do. */
  private openNearby(from: Located, address: string, url: string): Located | undefined {
    const own = new URL(this.open(from.file).base)
    const target = new URL(url)
    const paths = URL.canParse(address) ? [] : [address]
    if (target.protocol === own.protocol && target.host === own.host)
      paths.push(`./${posix.relative(posix.dirname(`${own.pathname}x`), target.pathname)}`)
    for (const path of paths) {
      const local = new URL(path.replace(/%2f/gi, '/'), pathToFileURL(from.file))
      // A host would make Windows look on the network.
      if (local.host !== '') continue
      const file = ['', '.json', '.schema.json']
        .map((ending) => fileURLToPath(local) + ending)
        .find((each) => existsSync(each))
      if (file) return this.open(isAbsolute(from.file) ? file : relative('.', file))
      this.sources.add(fileURLToPath(local))
    }
    return undefined
  }

  private register(located: Located, holdsNames: boolean): void {
    const { value, base } = located
    if (typeof value !== 'object' || value === null) return
    if (value instanceof Map && !holdsNames) {
      if (!this.known.has(base)) this.known.set(base, located)
      for (const anchor of anchorsOf(value)) this.known.set(`${base}#${anchor}`, located)
    }
    for (const key of value.keys()) {
      if (holdsNames || !DATA.has(key as string))
        this.register(child(located, key) as Located, !holdsNames && BY_NAME.has(key as string))
    }
  }
}

function anchorsOf(schema: JsonObject): Json[] {
  const anchors = [schema.get('$anchor'), schema.get('$dynamicAnchor'), idOf(schema)?.split('#')[1]]
  return anchors.filter((anchor) => anchor !== undefined)
}
