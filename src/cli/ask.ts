import { DeployError } from '../support/errors.js';
import type { Context } from './command.js';

const cancelled = () => new DeployError('cancelled', 'cancelled; nothing was changed');

async function prompt<T>(show: (prompts: typeof import('@clack/prompts')) => Promise<T>): Promise<T> {
  const { withoutStatusLine } = await import('./status-line.js');
  return withoutStatusLine(async () => show(await import('@clack/prompts')));
}

/** Returns only if the user agrees, by `--yes` or at a terminal. */
export async function confirm(question: string, yes: boolean | undefined, context: Context): Promise<void> {
  if (yes) return;
  if (!context.interactive) {
    throw new DeployError('needs-yes', 'this change needs confirmation', {
      hint: 'Add --yes, or run the command in a terminal.',
    });
  }
  const answer = await prompt((prompts) =>
    prompts.confirm({ message: question, initialValue: false, output: process.stderr }),
  );
  if (answer !== true) throw cancelled();
}

/** For a change that cannot be undone. At a terminal, the user must type `name`. */
export async function confirmByName(name: string, yes: boolean | undefined, context: Context): Promise<void> {
  if (yes || !context.interactive) return confirm('Continue?', yes, context);
  const typed = await ask(`This cannot be undone. Type the install's name, ${name}, to continue`, '', () => undefined);
  if (typed !== name) throw cancelled();
}

/** An empty answer means `suggestion`. `fault` returns what is wrong with an answer, if anything. */
export async function ask(
  question: string,
  suggestion: string,
  fault: (answer: string) => string | undefined,
): Promise<string> {
  const answer = await prompt((prompts) =>
    prompts.text({
      message: question,
      placeholder: suggestion,
      defaultValue: suggestion,
      validate: (typed) => fault(typed?.trim() || suggestion),
      output: process.stderr,
    }),
  );
  if (typeof answer !== 'string') throw cancelled();
  return answer.trim() || suggestion;
}
