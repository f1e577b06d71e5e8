// A Pod decides what its volumes hold, so looking through them is bounded, whoever wrote the config.
import type { NodeInputs } from '../../src/collector/sources/file/node-inputs.ts';
import type { ScanShare } from '../../src/collector/sources/file/tail/file-view.ts';
import type { TenantTurns } from './turns.ts';

/** A listing cannot be interrupted. */
const maxNames = 50_000;
/** Directories and links, divided evenly over one collector's inputs. */
const kept = { together: 16_384, least: 32 };

/** Takes the inputs of one collector. Stdout is left out, since only the kubelet makes its files. */
export function withScanShare(inputs: NodeInputs, turns: TenantTurns): NodeInputs {
  let views = 0;
  const scanShare: ScanShare = {
    maxNames,
    get maxKept() {
      return Math.max(kept.least, Math.floor(kept.together / Math.max(1, views)));
    },
    mayScan: (resume) => turns.mayRead(resume),
    spent: (ms) => turns.charge(ms),
  };
  return {
    ...inputs,
    openView(pipelineId, source, input) {
      const view = inputs.openView(pipelineId, source, input);
      if (input.kind === 'nodeLog') return view;
      const closeView = view.close.bind(view);
      const close = (): void => {
        views--;
        closeView();
      };
      views++;
      return Object.assign(view, { scanShare, close });
    },
  };
}
