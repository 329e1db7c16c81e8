import { BUGS, type Bug, type BugName } from './planted-bugs.ts';
import { simulateShards } from './sharded/simulation.ts';
import { simulate } from './simulation.ts';
import { tallyOf, type Tally } from './tally.ts';

export interface Job {
  readonly seed: number;
  readonly sharded?: boolean;
  readonly bug?: BugName;
  /** Injects only the faults that bring the bug out soonest. */
  readonly aimed?: boolean;
  /** Asks for the story, and for stack traces that name source files. */
  readonly verbose?: boolean;
}

export interface Verdict {
  readonly failure?: string;
  readonly story?: string[];
  readonly tally: Tally;
}

async function play({ seed, sharded, bug, aimed }: Job) {
  if (sharded) {
    const { cluster, workloads } = await simulateShards({ seed });
    return { cluster, answered: workloads.reduce((sum, { answered }) => sum + answered, 0) };
  }
  const planted: Bug | undefined = bug && BUGS[bug];
  const { cluster, workload } = await simulate({ seed, ...planted?.needs, ...(aimed && planted?.aim) });
  return { cluster, answered: workload.answered };
}

async function judge(job: Job): Promise<Verdict> {
  try {
    const { cluster, answered } = await play(job);
    return { story: job.verbose ? cluster.story : undefined, tally: tallyOf(cluster, answered) };
  } catch (error) {
    const { message, stack, story } = error as Error & { story?: string[] };
    return job.verbose ? { failure: stack, story, tally: {} } : { failure: message.split('\n')[0], tally: {} };
  }
}

let spentMicroseconds = 0;
process.on('message', async (job: Job) => {
  const verdict = await judge(job);
  const { user, system } = process.cpuUsage();
  verdict.tally['seconds of CPU'] = (user + system - spentMicroseconds) / 1e6;
  spentMicroseconds = user + system;
  process.send!(verdict);
});
// An interrupt is for the parent, which lets the seeds in hand finish.
process.on('SIGINT', () => undefined);
