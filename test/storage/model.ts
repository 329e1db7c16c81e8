import assert from 'node:assert';
import { type Snapshot, SPACE_COUNT, type Store, SYSTEM_SPACE, type Tree } from '../../src/storage/store.ts';
import type { Random } from '../support/random.ts';
import { recordsOf, scanAll, userJson } from './harness.ts';

type Pair = readonly [key: string, value: string];
const [STRING, BY_KEY, BY_RANK] = [0, 1, 2];
const SPACES = [0, 0, 0, 0, 1, SYSTEM_SPACE];

interface Value {
  readonly kind: number;
  readonly expiresAt: number;
  readonly remindAt: number;
  readonly body: string;
  readonly elements?: readonly Pair[];
}

/** Plain maps that hold what the store should. Values never change, so a copy is cheap. */
export class Model {
  constructor(readonly spaces = Array.from({ length: SPACE_COUNT }, () => new Map<string, Value>())) {}

  copy() {
    return new Model(this.spaces.map((space) => new Map(space)));
  }

  static async of(snapshot: Snapshot, maxBytes: number) {
    const model = new Model();
    for (const record of await recordsOf(snapshot, maxBytes)) {
      const space = model.spaces[record.space];
      if (record.type === 'key') {
        const { kind, expiresAt, remindAt, body, treeSize } = record;
        assert(!space.has(record.key));
        space.set(record.key, { kind, expiresAt, remindAt, body, elements: treeSize === undefined ? undefined : [] });
      } else {
        (space.get(record.key)!.elements as Pair[]).push(
          ...record.elements.map(({ key, value }) => [key, value] as const),
        );
      }
    }
    return model;
  }

  toString() {
    const lines = this.spaces.flatMap((keys, space) =>
      [...keys].map(([key, value]) =>
        [space, key, value.kind, value.expiresAt, value.remindAt, value.body, value.elements].join(),
      ),
    );
    return lines.sort().join('\n');
  }

  /** Makes one random change, to the store and to itself. */
  change(store: Store, random: Random, keyCount: number) {
    const space = random.pick(SPACES);
    const keys = this.spaces[space];
    const roll = random.next();
    const isTree = roll < 0.2;
    const key = isTree || random.chance(0.02) ? `{tree}${random.int(0, 5)}` : `key:${random.int(0, keyCount)}`;
    const old = keys.get(key);
    this.checkKey(store, space, key, false);

    if (isTree) {
      this.changeTree(store, random, space, key);
    } else if (roll < 0.75) {
      const value = { kind: STRING, expiresAt: randomTime(random), remindAt: 0, body: randomValue(random) };
      store.put(space, key, value.kind, value.expiresAt, value.body);
      keys.set(key, value);
    } else if (roll < 0.85) {
      store.delete(space, key);
      keys.delete(key);
    } else if (roll < 0.8505) {
      store.clear(space);
      keys.clear();
    } else if (roll < 0.853) {
      store.swap(space, 1);
      [this.spaces[space], this.spaces[1]] = [this.spaces[1], keys];
    } else if (old !== undefined) {
      this.changeExisting(store, random, space, key, old);
    }
  }

  check(store: Store) {
    for (const [space, keys] of this.spaces.entries()) {
      assert.equal(store.count(space), keys.size);
      assert.equal(store.countExpiring(space), [...keys.values()].filter((value) => value.expiresAt !== 0).length);
      assert.equal(scanAll(store, space).sort().join(), [...keys.keys()].sort().join());
      for (const key of keys.keys()) this.checkKey(store, space, key, true);
    }
  }

  /** Deletes whatever the store reports as due, and checks that it is exactly what should be. */
  expire(store: Store, now: number) {
    const isDue = (value?: Value) => Math.min(value?.expiresAt || Infinity, value?.remindAt || Infinity) <= now;
    for (let idle = 0; idle < 30; idle++) {
      for (const { space, key } of store.due(now, 7)) {
        assert(isDue(this.spaces[space].get(key)), `${key} is not due`);
        store.delete(space, key);
        this.spaces[space].delete(key);
        idle = 0;
      }
    }
    for (const keys of this.spaces) for (const [key, value] of keys) assert(!isDue(value), `${key} was missed`);
  }

  private changeExisting(store: Store, random: Random, space: number, key: string, old: Value) {
    const keys = this.spaces[space];
    const roll = random.next();
    if (roll < 0.4) {
      const value = { ...old, expiresAt: randomTime(random), body: randomValue(random) };
      store.update(space, key, value.expiresAt, value.body);
      keys.set(key, value);
    } else if (roll < 0.6) {
      keys.set(key, { ...old, remindAt: randomTime(random) });
      store.remind(space, key, keys.get(key)!.remindAt);
    } else {
      const to = { space: random.pick(SPACES), key: random.chance(0.3) ? key : key.slice(0, -1) + random.int(0, 5) };
      store.move({ space, key }, to);
      keys.delete(key);
      this.spaces[to.space].set(to.key, old);
    }
  }

  private changeTree(store: Store, random: Random, space: number, key: string) {
    let old = this.spaces[space].get(key);
    if (old?.elements === undefined || random.chance(0.01)) {
      old = { kind: random.pick([BY_KEY, BY_RANK]), expiresAt: 0, remindAt: 0, body: random.bytes(3), elements: [] };
      store.create(space, key, old.kind, 0, old.body);
    }
    const elements = [...old.elements!];
    const tree = store.edit(space, key);
    for (let edits = random.pick([1, 1, 3, 40]); edits > 0; edits--)
      editTree(tree, elements, old.kind === BY_KEY, random);
    this.spaces[space].set(key, { ...old, elements });
  }

  private checkKey(store: Store, space: number, key: string, deeply: boolean) {
    const [stored, value] = [store.get(space, key), this.spaces[space].get(key)];
    assert.equal(stored?.kind, value?.kind, `the kind of ${key}`);
    assert.equal(stored?.expiresAt, value?.expiresAt);
    assert.equal(stored?.tree?.size, value?.elements?.length);
    if (!deeply && key.endsWith('1')) return;
    assert.equal(stored?.body, value?.body);
    if (deeply && stored?.tree !== undefined) checkTree(stored.tree, value!.elements!);
  }
}

export function editTree(tree: ReturnType<Store['edit']>, elements: Pair[], byKey: boolean, random: Random) {
  const roll = random.next();
  const value = random.chance(0.01) ? random.bytes(random.int(3000, 9000)) : 'v'.repeat(random.int(0, 400)) + roll;
  const rank = random.pick([0, elements.length, random.int(0, elements.length)]);
  if (roll < 0.03) {
    const count = random.chance(0.02) ? random.int(0, elements.length) : random.int(0, 12);
    tree.removeRange(rank, count);
    elements.splice(rank, count);
  } else if (byKey) {
    const key = roll < 0.2 && rank < elements.length ? elements[rank][0] : `field:${random.int(0, 20_000)}`;
    const above = elements.findIndex(([other]) => other >= key);
    const index = above < 0 ? elements.length : above;
    const old = elements[index]?.[0] === key ? elements[index][1] : undefined;
    assert.equal(tree.rankOf(key), index);
    assert.equal(tree.get(key), old);
    assert.equal(roll < 0.15 ? tree.delete(key) : tree.set(key, value), old);
    elements.splice(index, old === undefined ? 0 : 1, ...(roll < 0.15 ? [] : [[key, value] as const]));
  } else if (roll < 0.2 && rank < elements.length) {
    assert.equal(tree.at(rank).value, elements[rank][1]);
    tree.replaceAt(rank, value);
    elements[rank] = ['', value];
  } else {
    tree.insertAt(rank, value);
    elements.splice(rank, 0, ['', value]);
  }
}

export function checkTree(tree: Tree, elements: readonly Pair[]) {
  assert.equal(tree.size, elements.length);
  assert.equal(
    tree.bytes,
    elements.reduce((sum, [key, value]) => sum + key.length + value.length, 0),
  );
  let rank = 0;
  for (const { key, value } of tree.ascend(0, Infinity))
    assert(key === elements[rank][0] && value === elements[rank++][1]);
  assert.equal(rank, elements.length);
  for (const { value } of tree.descend(rank - 1, 30)) assert.equal(value, elements[--rank][1]);
  assert.equal(rank, Math.max(0, elements.length - 30));
}

function randomTime(random: Random) {
  return random.chance(0.8) ? 0 : random.int(1, 1000);
}

function randomValue(random: Random) {
  const roll = random.next();
  if (roll < 0.002) return random.bytes(100).repeat(random.int(100, 1500));
  if (roll < 0.004) return random.bytes(random.int(5000, 40_000));
  return roll < 0.5 ? userJson(random) : random.bytes(random.int(0, 150));
}
