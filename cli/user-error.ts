/** Something that the user can put right. The message is complete: show it with no stack. */
export class UserError extends Error {}
