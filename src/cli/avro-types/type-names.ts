import { parse } from 'node:path';

/**
 * Gives each type a TypeScript name of its own. No name starts with a small letter, as every reserved word does.
 * Types that share a short name are told apart by their namespaces, and failing that by a number.
 */
export class TypeNames {
  /** The names in use. `Buffer` is reserved, since generated code uses the global one. */
  private readonly taken = new Set(['Buffer']);
  private readonly byFullName = new Map<string, string>();

  constructor(fullNames: Iterable<string>) {
    const sharing = new Map<string, string[]>();
    for (const fullName of [...fullNames].sort()) {
      const short = capitalise(fullName.slice(fullName.lastIndexOf('.') + 1));
      sharing.set(short, [...(sharing.get(short) ?? []), fullName]);
    }
    const clashing: string[] = [];
    for (const [short, group] of sharing) {
      if (group.length > 1 || this.taken.has(short)) clashing.push(...group);
      else this.byFullName.set(group[0], this.claim(short));
    }
    for (const fullName of clashing) {
      this.byFullName.set(fullName, this.claim(fullName.split('.').map(capitalise).join('')));
    }
  }

  of(fullName: string): string {
    return this.byFullName.get(fullName)!;
  }

  /** Names a schema that has no name of its own, such as a union, after its file. */
  claimForFile(path: string): string {
    const words = parse(path).name.split(/[^A-Za-z0-9]+/);
    const name = words.map(capitalise).join('');
    return this.claim(/^[A-Z]/.test(name) ? name : `Schema${name}`);
  }

  private claim(wanted: string): string {
    let name = wanted;
    for (let count = 2; this.taken.has(name); count++) name = `${wanted}_${count}`;
    this.taken.add(name);
    return name;
  }
}

function capitalise(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1);
}
