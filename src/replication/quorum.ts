import { includesVoter, type Leadership, type Voter } from './assignment.ts';

export function majority(voterCount: number): number {
  return Math.floor(voterCount / 2) + 1;
}

/** The highest value that a majority has reached, given one value for each voter. Sorts `values`. */
export function reachedByMajority(values: number[]): number {
  return values.sort((a, b) => b - a)[majority(values.length) - 1];
}

/** Whether no majority of `voters` can be formed without one of `ids`. */
export function meetsEveryMajority(voters: readonly Voter[], ids: readonly string[]): boolean {
  const met = voters.filter((voter) => ids.includes(voter.id)).length;
  return met > voters.length - majority(voters.length);
}

/** Whether fencing `ids` stops every write quorum that may exist, and so finds every committed entry. */
export function completesFence(leadership: Leadership, ids: readonly string[]): boolean {
  return [leadership.voters, ...leadership.formerVoters].every((voters) => meetsEveryMajority(voters, ids));
}

export function sameVoters(a: readonly Voter[], b: readonly Voter[]): boolean {
  return a.length === b.length && a.every((voter) => includesVoter(b, voter.id));
}
