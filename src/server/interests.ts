import type { Bytes } from '../io/bytes.ts';

/** Who is interested in which name, each name's members in the order they came. */
export class Interests<Member> extends Map<Bytes, Set<Member>> {
  add(name: Bytes, member: Member): void {
    const members = this.get(name);
    if (members) members.add(member);
    else this.set(name, new Set([member]));
  }

  remove(name: Bytes, member: Member): void {
    const members = this.get(name);
    if (members?.delete(member) && members.size === 0) this.delete(name);
  }
}

/** One string for a key and its database, to index by. */
export function qualify(database: number, key: Bytes): Bytes {
  return String.fromCharCode(database) + key;
}

export function databaseOf(qualified: Bytes): number {
  return qualified.charCodeAt(0);
}

export function keyOf(qualified: Bytes): Bytes {
  return qualified.slice(1);
}
