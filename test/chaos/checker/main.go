// Checks that a history of operations on string keys, one JSON object to a line on standard input, is linearizable.
// It prints a line for each key that fails, and exits with 1 if there is any.
package main

import (
	"encoding/json"
	"fmt"
	"log"
	"math"
	"os"
	"time"

	"github.com/anishathalye/porcupine"
)

const timeLimitPerKey = time.Minute

type operation struct {
	Key      string
	Kind     string // get, set, append or swap
	Argument string
	Start    int64
	// End and Result are absent when the client never learnt the outcome.
	End    *int64
	Result *string
}

func step(state, input, _ any) (bool, any) {
	value, op := state.(string), input.(operation)
	matches := func(expected string) bool { return op.Result == nil || *op.Result == expected }
	switch op.Kind {
	case "get":
		return matches(value), value
	case "set":
		return true, op.Argument
	case "swap":
		return matches(value), op.Argument
	case "append":
		return matches(fmt.Sprint(len(value) + len(op.Argument))), value + op.Argument
	}
	panic("unknown kind of operation: " + op.Kind)
}

func main() {
	histories := map[string][]porcupine.Operation{}
	for decoder := json.NewDecoder(os.Stdin); decoder.More(); {
		var op operation
		if err := decoder.Decode(&op); err != nil {
			log.Fatal(err)
		}
		// A write of unknown fate may take effect at any later time, or after everything else, which is as good as never.
		end := int64(math.MaxInt64)
		if op.End != nil {
			end = *op.End
		}
		histories[op.Key] = append(histories[op.Key], porcupine.Operation{Input: op, Call: op.Start, Return: end})
	}

	model := porcupine.Model{Init: func() any { return "" }, Step: step}
	exitCode := 0
	for key, history := range histories {
		if result := porcupine.CheckOperationsTimeout(model, history, timeLimitPerKey); result != porcupine.Ok {
			fmt.Println(key, result)
			exitCode = 1
		}
	}
	os.Exit(exitCode)
}
