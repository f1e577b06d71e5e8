import { existsSync, statSync, writeFileSync } from 'node:fs';

const source = 'src/collector/events/kernel/kernel.as.ts';
const target = 'src/collector/events/kernel/kernel.generated.ts';

/** Compiles the WebAssembly kernel into a module that holds its bytes, unless that is up to date. */
export async function buildKernel(): Promise<void> {
  if (existsSync(target) && statSync(target).mtimeMs > statSync(source).mtimeMs) return;
  const { default: asc } = await import('assemblyscript/asc');
  const flags = ['-O3', '--enable', 'simd', '--runtime', 'stub', '--importMemory', '--noAssert'];
  const { error, stderr } = await asc.main([source, '--outFile', 'kernel.wasm', ...flags], {
    writeFile: (_name, bytes) =>
      writeFileSync(target, `export const kernelBase64: string = '${Buffer.from(bytes).toString('base64')}';\n`),
  });
  if (error) throw new Error(`${source} does not compile:\n${stderr}`);
}
