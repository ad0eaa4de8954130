import { type Grammar, type GrammarRule, maybe, sure } from '../grammar.js';
import {
  anyOf,
  BLANK_LINE,
  firstGroup,
  INDENT,
  LOOSE_FRAME,
  linesAfterMention,
  MENTION,
  messageLines,
} from './common.js';

// C# and the other languages of .NET: Exception.ToString on .NET, .NET Framework and Mono.

type State = 'mention' | 'announced' | 'message' | 'frames' | 'data';

const ANNOUNCEMENT = /^Unhandled [Ee]xception[.:]\s*$/;

/** A console logger may indent the whole of an exception. */
const HEADER = anyOf(
  /^\s*(?:[A-Z]\w*[.+])+\w*Exception(?:`\d\S*)?(?: \([^)]*\))?(?::|$)/,
  /^(?:[A-Z]\w*[.+])+[A-Z]\w*: /,
  /^(?:Unhandled [Ee]xception[.:] \S|Stack overflow\.$|Process terminated\.|Fatal error\. )/,
);

/** Parameters have a type and a name, which tells them from a Java frame's file. The word "at" is often translated. */
const FRAME = new RegExp(
  String.raw`${INDENT}(?:at|bei|à|en|em|в|在|場所|위치:) (?:\(wrapper |[^\s(]+ ?\((?!Native Method|Unknown Source|index \d|unknown location)(?:[^(): ]+ [^():]*)?\)|.*\.(?:cs|vb|fs|razor|cshtml):line \d+$)`,
);

const TRACE_LINES: GrammarRule<State>[] = [
  sure(FRAME, 'frames'),
  sure(/^\s*--- End of (?:inner exception )?stack trace/, 'frames'),
];

export const csharp: Grammar<State> = {
  name: 'csharp',
  start: [maybe(ANNOUNCEMENT, 'announced'), maybe(HEADER, 'message'), maybe(MENTION, 'mention')],
  states: {
    mention: [
      sure(FRAME, 'frames'),
      maybe(/^\s*---> \S/, 'message'),
      ...linesAfterMention('mention', anyOf(HEADER, ANNOUNCEMENT)),
    ],
    announced: [maybe(HEADER, 'message')],
    message: [
      ...TRACE_LINES,
      // An inner exception that was never thrown has no frames.
      sure(/<---$/, 'frames'),
      ...messageLines('message', anyOf(HEADER, ANNOUNCEMENT)),
    ],
    frames: [
      ...TRACE_LINES,
      sure(LOOSE_FRAME, 'frames'),
      sure(/^\s*---> (?:\(Inner Exception #\d+\) )?[A-Z]\w*[.+]/, 'message'),
      sure(/^\s*(?:<---|--- .* ---)$/, 'frames'),
      // What the drivers of SQL Server and PostgreSQL add.
      sure(
        /^\s*(?:ClientConnectionId:|Error Number:-?\d|ClientConnectionId before routing|Routing Destination:)/,
        'frames',
      ),
      sure(/^\s+Exception data:$/, 'data'),
      maybe(/^(?:Exception rethrown at \[\d+\]: ?|Repeat(?:ed)? \d+ times:|-{8,})$/, 'frames', 4),
      maybe(BLANK_LINE, 'frames', 2),
    ],
    data: [...TRACE_LINES, sure(/^\s{4,}\S/, 'data')],
  },
  classOf: (lines) =>
    firstGroup(lines.slice(0, 2), /(?<![\w.+])((?:[A-Za-z]\w*[.+])+[A-Z]\w*)(?:`\d[^\s:]*)?(?: \([^()]*\))?(?::|$)/),
};
