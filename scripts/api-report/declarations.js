// What the compiler reads in dist/: the names of each entry point, and the fields of the JSON documents.
const { join, posix } = require('node:path');
const ts = require('typescript');
const manifest = require('../../package.json');
const { root } = require('../ensure-installed');

const COMPILER_OPTIONS = { strict: true, skipLibCheck: true, target: 'ES2022', module: 'node16', types: ['node'] };

const ENTRY_POINTS = Object.entries(manifest.exports)
  .filter(([, target]) => target.types)
  .map(([path, target]) => ({ name: posix.join(manifest.name, path), types: join(root, target.types) }));

const DOCUMENTS = [
  ['GET /status', 'monitoring/http/monitor-routes', 'StatusReply'],
  ['tidemark status --json', 'runtime/admin/job-status', 'JobStatus'],
  ['tidemark describe --json', 'runtime/inspect/outline', 'JobOutline'],
  ['tidemark run --input … --json', 'cli/output/json-results', 'RunResult'],
  ['tidemark produce --json', 'cli/output/json-results', 'ProduceResult'],
  ['tidemark reset --json', 'cli/output/json-results', 'ResetResult'],
  ['tidemark savepoint --json', 'cli/output/json-results', 'SavepointResult'],
  ['tidemark restore --json', 'cli/output/json-results', 'RestoreResult'],
].map(([title, module, type]) => ({ title, file: join(root, 'dist', `${module}.d.ts`), type }));

class Declarations {
  constructor() {
    const files = [...ENTRY_POINTS.map(({ types }) => types), ...DOCUMENTS.map(({ file }) => file)];
    this.program = ts.createProgram(files, ts.convertCompilerOptionsFromJson(COMPILER_OPTIONS, root).options);
    this.checker = this.program.getTypeChecker();
  }

  exportsReport() {
    const sections = ENTRY_POINTS.map(({ name, types }) => {
      const values = Object.keys(require(types.replace(/\.d\.ts$/, '.js')));
      const names = this.exportsOf(types).map((symbol) => symbol.name);
      const lines = names.map((each) => (values.includes(each) ? each : `type ${each}`));
      return section(name, lines.sort());
    });
    return `# Exports\n\n${sections.join('\n')}`;
  }

  jsonReport() {
    const sections = DOCUMENTS.map(({ title, file, type }) => {
      const symbol = this.exportsOf(file).find(({ name }) => name === type);
      return section(title, this.fieldsOf(this.checker.getDeclaredTypeOfSymbol(symbol), '').sort());
    });
    return `# JSON\n\nA time is \`null\` before the first watermark, and \`"end"\` after the last.\n\n${sections.join('\n')}`;
  }

  exportsOf(file) {
    return this.checker.getExportsOfModule(this.checker.getSymbolAtLocation(this.program.getSourceFile(file)));
  }

  /** One line for each leaf, as in `.tasks[].id: string`. */
  fieldsOf(whole, path) {
    const { checker } = this;
    const type = checker.getNonNullableType(whole);
    if (!(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection))) {
      const text = checker.typeToString(
        whole,
        undefined,
        ts.TypeFormatFlags.NoTruncation | ts.TypeFormatFlags.InTypeAlias,
      );
      return [`${path}: ${text.split(' | ').sort().join(' | ')}`];
    }
    const at = type === whole ? path : `${path}?`;
    if (checker.isArrayType(type)) return this.fieldsOf(checker.getTypeArguments(type)[0], `${at}[]`);
    if (type.getStringIndexType()) return this.fieldsOf(type.getStringIndexType(), `${at}.*`);
    return type
      .getProperties()
      .flatMap((field) => this.fieldsOf(checker.getTypeOfSymbol(field), `${at}.${field.name}`));
  }
}

function section(title, lines) {
  return `## ${title}\n\n\`\`\`\n${lines.join('\n')}\n\`\`\`\n`;
}

module.exports = { COMPILER_OPTIONS, Declarations, ENTRY_POINTS, section };
