import { realpathSync, statfsSync } from 'node:fs'

/** The numbers by which Linux names the file systems that several hosts can share. */
const SHARED_FILE_SYSTEMS = {
  '9p': 0x01021997,
  AFS: 0x6b414653,
  BeeGFS: 0x19830326,
  Ceph: 0x00c36400,
  CIFS: 0xff534d42,
  // GlusterFS, sshfs and mounted buckets. Some local disks are mounted this way too, and only lose speed.
  FUSE: 0x65735546,
  GFS2: 0x01161970,
  GPFS: 0x47504653,
  Lustre: 0x0bd00bd0,
  NFS: 0x6969,
  OCFS2: 0x7461636f,
  OpenAFS: 0x5346414f,
  OrangeFS: 0x20030528,
  PanFS: 0xaad7aaea,
  SMB: 0x517b,
  SMB2: 0xfe534d42,
  VirtualBox: 0x786f4256,
}

/** Whether a file is known to be on a network file system. macOS has no fixed numbers to tell by. */
export function isOnNetwork(path: string): boolean {
  try {
    // A mapped drive resolves to its \\server\share form.
    if (process.platform === 'win32') return realpathSync.native(path).startsWith('\\\\')
    if (process.platform !== 'linux') return false
    const type = BigInt.asUintN(32, BigInt(statfsSync(path, { bigint: true }).type))
    return Object.values(SHARED_FILE_SYSTEMS).includes(Number(type))
  } catch {
    return false
  }
}
