import { DeployError } from '../support/errors.js';
import type { Context } from './command.js';

const cancelled = () => new DeployError('cancelled', 'cancelled; nothing was changed');

/** Returns only if the user agrees, by `--yes` or at a terminal. */
export async function confirm(question: string, yes: boolean | undefined, context: Context): Promise<void> {
  if (yes) return;
  if (!context.interactive) {
    throw new DeployError('needs-yes', 'this would replace or remove something, and there is no terminal to ask at', {
      hint: 'Add --yes to go ahead.',
    });
  }
  const prompts = await import('@clack/prompts');
  if ((await prompts.confirm({ message: question, initialValue: false, output: process.stderr })) !== true)
    throw cancelled();
}

/** For what cannot be undone: at a terminal, the user must type `name`. */
export async function confirmByName(name: string, yes: boolean | undefined, context: Context): Promise<void> {
  if (yes || !context.interactive) return confirm('Go ahead?', yes, context);
  const typed = await ask(`This cannot be undone. Type the install's name, ${name}, to go ahead`, '', () => undefined);
  if (typed !== name) throw cancelled();
}

/** An empty answer takes `suggestion`. `fault` says what is wrong with an answer, if anything. */
export async function ask(
  question: string,
  suggestion: string,
  fault: (answer: string) => string | undefined,
): Promise<string> {
  const prompts = await import('@clack/prompts');
  const answer = await prompts.text({
    message: question,
    placeholder: suggestion,
    defaultValue: suggestion,
    validate: (typed) => fault(typed?.trim() || suggestion),
    output: process.stderr,
  });
  if (typeof answer !== 'string') throw cancelled();
  return answer.trim() || suggestion;
}
