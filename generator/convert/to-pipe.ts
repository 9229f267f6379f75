// Standard output, a named pipe or a device. What it was given cannot be taken back.
import { fstatSync } from 'node:fs'
import type { Address } from '../../runtime/backends/storage.js'
import { csvBackend, type Send } from '../inspect/csv.js'
import { type Destination, filesAt, identityOf, isSource } from './destination.js'
import { backendAt } from './to-file.js'

export function standardOutput(send: Send): Destination {
  const label = 'standard output'
  return {
    label,
    async check({ address }) {
      const { dev, ino } = fstatSync(1, { bigint: true })
      if (filesAt(address.location).map(identityOf).includes(`${dev} ${ino}`)) throw isSource(label)
    },
    store: (rows) => rows.copyTo(csvBackend(send), {}),
  }
}

export function pipeAt(address: Address): Destination {
  return {
    label: address.label,
    async check() {},
    store: (rows) => rows.copyTo(backendAt(address), address.storage.describe(address)),
  }
}
