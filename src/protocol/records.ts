import type { JuteReader, JuteWriter } from "./jute.js";

/** What ZooKeeper records about a node. */
export interface Stat {
  /** The transaction that created the node. */
  readonly czxid: bigint;
  /** The transaction that last wrote its data. */
  readonly mzxid: bigint;
  /** When it was created, in milliseconds since the epoch. */
  readonly ctime: number;
  /** When its data was last written, in milliseconds since the epoch. */
  readonly mtime: number;
  /** How often its data was written since it was created. */
  readonly version: number;
  /** How often a child was created or deleted. */
  readonly cversion: number;
  /** How often its ACL was set. */
  readonly aversion: number;
  /** The session that owns an ephemeral node, else `0n`. */
  readonly ephemeralOwner: bigint;
  /** The size of its data in bytes. */
  readonly dataLength: number;
  /** How many children it has. */
  readonly numChildren: number;
  /** The transaction that last created or deleted a child. */
  readonly pzxid: bigint;
}

/** One entry of an access control list, with the permissions as bits. */
export interface AclRecord {
  readonly perms: number;
  readonly scheme: string;
  readonly id: string;
}

export const STAT_BYTES = 68;

export function readStat(reader: JuteReader): Stat {
  return {
    czxid: reader.long(),
    mzxid: reader.long(),
    ctime: reader.longAsNumber(),
    mtime: reader.longAsNumber(),
    version: reader.int(),
    cversion: reader.int(),
    aversion: reader.int(),
    ephemeralOwner: reader.long(),
    dataLength: reader.int(),
    numChildren: reader.int(),
    pzxid: reader.long(),
  };
}

export function readString(reader: JuteReader): string {
  return reader.string();
}

export function readAcl(reader: JuteReader): AclRecord {
  return { perms: reader.int(), scheme: reader.string(), id: reader.string() };
}

export function writeAcl(writer: JuteWriter, acl: AclRecord): void {
  writer.int(acl.perms).string(acl.scheme).string(acl.id);
}
