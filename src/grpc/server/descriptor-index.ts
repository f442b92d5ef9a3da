import type { DescExtension, DescFile, DescService } from "@bufbuild/protobuf";
import { nestedTypes } from "@bufbuild/protobuf/reflect";

/** The files behind some services, with all that they import, by what reflection can ask for. */
export class DescriptorIndex {
  readonly services: string[] = [];
  /** By file name. */
  readonly files = new Map<string, DescFile>();
  /** The file that declares each full name. */
  readonly symbols = new Map<string, DescFile>();
  /** For each message type, its extensions. */
  readonly extensions = new Map<string, DescExtension[]>();

  add(service: DescService): void {
    this.services.push(service.typeName);
    this.#addFile(service.file);
  }

  #addFile(file: DescFile): void {
    if (this.files.has(file.proto.name)) return;
    this.files.set(file.proto.name, file);
    for (const dependency of file.dependencies) this.#addFile(dependency);
    for (const type of nestedTypes(file)) {
      const declare = (scope: string, members: readonly { name: string }[]): void => {
        for (const { name } of members) this.symbols.set(scope + name, file);
      };
      this.symbols.set(type.typeName, file);
      if (type.kind === "service") declare(`${type.typeName}.`, type.methods);
      // An enum's values are named as its siblings.
      else if (type.kind === "enum") declare(type.typeName.slice(0, -type.name.length), type.values);
      else if (type.kind === "extension") this.#extensionsOf(type.extendee.typeName).push(type);
      else {
        declare(`${type.typeName}.`, [...type.fields, ...type.oneofs]);
        this.#extensionsOf(type.typeName);
      }
    }
  }

  #extensionsOf(typeName: string): DescExtension[] {
    const extensions = this.extensions.get(typeName) ?? [];
    this.extensions.set(typeName, extensions);
    return extensions;
  }
}
