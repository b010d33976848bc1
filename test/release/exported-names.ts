import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';

/** For each entry point of both packages: every exported value and type, and their public members. */
export function exportedNames(root: string): string[] {
  const entries = [
    ...entryPoints(root, (built) => built.replace('dist/', '')),
    ...entryPoints(join(root, 'client'), (built) => built.replace('dist/', 'src/')),
  ];
  const options = { module: ts.ModuleKind.CommonJS, lib: ['lib.es5.d.ts'], types: [] };
  const host = ts.createCompilerHost(options);
  // The types of dependencies are slow to load, and are not ours to keep.
  host.resolveModuleNameLiterals = (names, importer) =>
    names.map(({ text }) =>
      text.startsWith('.')
        ? ts.resolveModuleName(text, importer, options, host)
        : { resolvedModule: undefined },
    );
  const sources = entries.map(({ source }) => source);
  const program = ts.createProgram(sources, options, host);
  const checker = program.getTypeChecker();
  const membersOf = (type: ts.Type) =>
    type
      .getProperties()
      .filter(isOursAndPublic)
      .map(({ name }) => name);

  return entries.flatMap(({ entry, source }) => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(source)!)!;
    return checker.getExportsOfModule(module).flatMap((exported) => {
      const isAlias = exported.flags & ts.SymbolFlags.Alias;
      const symbol = isAlias ? checker.getAliasedSymbol(exported) : exported;
      const name = `${entry}: ${exported.name}`;
      const members = membersOf(checker.getDeclaredTypeOfSymbol(symbol));
      const statics = membersOf(checker.getTypeOfSymbol(symbol));
      return [
        name,
        ...(symbol.flags & ts.SymbolFlags.Value ? [`${name} is a value`] : []),
        ...members.map((member) => `${name}#${member}`),
        ...statics.map((member) => `${name}.${member}`),
      ];
    });
  });
}

function entryPoints(folder: string, sourceOf: (built: string) => string) {
  const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  return Object.entries<{ default?: string }>(manifest.exports).flatMap(([path, target]) =>
    target.default
      ? {
          entry: join(manifest.name, path),
          source: join(folder, sourceOf(target.default).replace(/\.js$/, '.ts')),
        }
      : [],
  );
}

function isOursAndPublic({ name, declarations = [] }: ts.Symbol): boolean {
  const isHidden = (declaration: ts.Declaration) =>
    declaration.getSourceFile().isDeclarationFile ||
    ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.NonPublicAccessibilityModifier;
  return !name.startsWith('#') && declarations.length > 0 && !declarations.some(isHidden);
}
