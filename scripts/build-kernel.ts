import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';

const folder = 'src/collector/events/kernel';
const target = `${folder}/kernel.generated.ts`;
const flags = ['-O3', '--enable', 'simd', '--runtime', 'stub', '--importMemory', '--noAssert'];

/** Compiles the WebAssembly kernel into a module that holds its bytes, unless nothing that goes into it has changed. */
export async function buildKernel(): Promise<void> {
  const sources = readdirSync(folder).filter((name) => name.endsWith('.as.ts') || name === 'layout.ts');
  const hash = createHash('sha256').update(flags.join());
  for (const path of [...sources.map((name) => `${folder}/${name}`), 'node_modules/assemblyscript/package.json']) {
    hash.update(readFileSync(path));
  }
  const stamp = `// ${hash.digest('hex')}\n`;
  if (existsSync(target) && readFileSync(target, 'utf8').startsWith(stamp)) return;
  const { default: asc } = await import('assemblyscript/asc');
  const { error, stderr } = await asc.main([`${folder}/main.as.ts`, '--outFile', 'kernel.wasm', ...flags], {
    writeFile: (_name, bytes) =>
      writeFileSync(
        target,
        `${stamp}export const kernelBase64: string = '${Buffer.from(bytes).toString('base64')}';\n`,
      ),
  });
  if (error) throw new Error(`the kernel does not compile:\n${stderr}`);
}
