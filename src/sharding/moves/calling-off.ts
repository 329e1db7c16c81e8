import type { Move } from '../../replication/move.ts';
import { addSlots } from '../../replication/slots.ts';
import { writeOwnership } from '../ownership.ts';
import type { Conversation } from './conversation.ts';
import { changeHistory } from './history.ts';
import type { MoveParts, Term } from './term.ts';

/** The source's side, once its log says that the range will never be sealed. */
export async function withdraw(term: Term, move: Move, conversation: Conversation): Promise<void> {
  conversation.send({ type: 'withdraw', move });
  await conversation.receive('taken');
  await term.write((system) => changeHistory(system, () => ({ outgoing: undefined, lastSentId: move.id })));
  await term.commit();
}

/** The destination's side. The move counts as dealt with, so an offer of it that arrives late starts no new copy. */
export async function dropCopy({ holdings }: MoveParts, term: Term, move: Move, endCopy: () => void): Promise<void> {
  const { id, from, start } = move;
  await term.write((system) =>
    changeHistory(system, ({ lastAdoptedIds, leftovers }) => {
      endCopy();
      if ((lastAdoptedIds[from] ?? 0) >= id) return {};
      const copy = holdings.current.adopting.find((range) => range.from === from && range.start === start);
      if (copy) writeOwnership(system, { ...holdings.current, adopting: [] });
      return {
        lastAdoptedIds: { ...lastAdoptedIds, [from]: id },
        leftovers: copy ? addSlots(leftovers, copy) : leftovers,
      };
    }),
  );
  await term.commit();
}
