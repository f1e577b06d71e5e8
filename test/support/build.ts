import { execFileSync } from 'node:child_process';

/** Tests run the real commands, so the bundles must match the source. */
export default function build() {
  execFileSync('npm', ['run', '--silent', 'build'], { stdio: 'inherit' });
}
