import { FILE, list, type Offer, type Place, quoted, valueRules } from "./places.ts";

export function fishScript(places: readonly Place[]): string {
  return `# Made by: sideband completion fish
function __sideband_place --no-scope-shadowing
  switch $argv[1]
${places.map(caseOf).join("\n")}
    case '*'
      return 1
  end
  return 0
end

function __sideband
  set -l place sideband
  set -l current (commandline -ct)
  set -l pending; set -l joined ''; set -l words; set -l flags; set -l rules; set -l arguments
  __sideband_place $place
  for word in (commandline -opc)[2..-1]
    if set -q pending[1]
      set pending
    else if string match -q -- '-*' $word
      set pending (string match -- "$word=*" $rules)
    else if __sideband_place "$place $word"
      set place "$place $word"
    end
  end
  if not set -q pending[1]; and string match -q -- '--*=*' "$current"
    set -l parts (string split -m 1 = -- $current)
    set joined "$parts[1]="
    set current $parts[2]
    set pending (string match -- "$joined*" $rules)
  end

  if string match -q -- '*=${FILE}' "$pending"
    printf '%s\\n' $joined(__fish_complete_path "$current")
  else if set -q pending[1]
    printf '%s\\n' $joined(string replace -r -- '^[^=]*=' '' $pending | string split -n ' ')
  else if string match -q -- '-*' "$current"
    printf '%s\\n' $flags
  else if set -q words[1]
    printf '%s\\n' $words
  else if set -q arguments[1]
    __fish_complete_path "$current"
  end
end

complete -c sideband -f -a '(__sideband)'
`;
}

function caseOf(place: Place): string {
  const described = (offers: Offer[]) => list(offers.map(({ word, help }) => `${word}\t${help}`));
  return `    case ${quoted(place.name)}
      set words ${described(place.words)}
      set flags ${described(place.flags)}
      set rules ${list(valueRules(place))}
      set arguments${place.takesArguments ? " 1" : ""}`;
}
