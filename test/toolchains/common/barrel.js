export * from 'senders';

export let count = 0;
export const bump = () => ++count;
